/* Whether a lane has reached a stable orbit. This is `Cycle.captures` of rhythm/attractors.py, which has the
 * reasons, and which writes each trap as a row of numbers: a head, then the arrays that `holds` names. */
#include <math.h>
#include <stdint.h>

typedef struct {
  double length, index, period, period_slack, turns, slices, slowest; /* a length of 0 ends a list of traps */
} Head;

/* One lane. Each cell has a row of `room` spikes: with `fired`, so many times in order; else the time since each,
 * the latest first, padded with NaN. */
typedef struct {
  int64_t cells, variables, room;
  const int64_t *fired;
  const double *spikes, *state;
  double time; /* for which its spikes are known */
} Train;

static inline double ago(const Train *train, int64_t cell, int64_t k) {
  const double *row = train->spikes + cell * train->room;
  if (!train->fired) return k < train->room ? row[k] : NAN;
  return k < train->fired[cell] ? train->time - row[train->fired[cell] - 1 - k] : NAN;
}

/* Whether this cell's latest spikes are the orbit's, with none missing up to `now` on the orbit's clock. */
static inline int fits(const Head *head, const Train *train, int64_t cell, int64_t count, const double *own, double now, double speed) {
  const double *slack = own + count;
  double period = head->period, latest = now - ago(train, cell, 0) * speed;
  if (!count) return !(latest > now - head->turns * period) && train->time * speed > head->turns * period;
  if (!isfinite(latest)) return 0;
  double turn = period * floor((latest - (own[0] + own[count - 1] - period) / 2) / period);
  int64_t k = 0;
  while (k + 1 < count && own[k] + own[k + 1] < 2 * (latest - turn)) k++;
  if (!(now < turn + (k + 1 < count ? own[k + 1] + slack[k + 1] : own[0] + slack[0] + period))) return 0;
  for (int64_t back = 0; back < head->turns * count; back++) {
    if (!(fabs(now - ago(train, cell, back) * speed - turn - own[k]) < slack[k])) return 0;
    if (--k < 0) k += count, turn -= period;
  }
  return 1;
}

static inline int holds(const Head *head, const Train *train) {
  int64_t size = train->variables, slowest = head->slowest, slices = head->slices;
  const double *circle = (const double *)(head + 1), *centre = circle + size, *radius = centre + slices * size;
  const double *counts = radius + slices * size, *own = counts + train->cells; /* per cell, times and then slacks */
  double speed = head->period / (ago(train, slowest, counts[slowest]) - ago(train, slowest, 0));
  if (!(fabs(speed - 1) < head->period_slack)) return 0;
  const double *marks = own;
  for (int64_t cell = 0; cell < slowest; cell++) marks += 2 * (int64_t)counts[cell];
  for (int64_t spike = 0; spike < counts[slowest]; spike++) {
    double now = marks[spike] + ago(train, slowest, 0) * speed;
    int good = 1;
    const double *times = own;
    for (int64_t cell = 0; good && cell < train->cells; times += 2 * (int64_t)counts[cell++])
      good = fits(head, train, cell, counts[cell], times, now, speed);
    int64_t slice = good ? (int64_t)(now / head->period * slices) % slices * size : 0;
    for (int64_t i = 0; good && i < size; i++) {
      double gap = train->state[i] - centre[slice + i];
      good = fabs(circle[i] ? remainder(gap, circle[i]) : gap) <= radius[slice + i];
    }
    if (good) return 1;
  }
  return 0;
}

/* The index of the first trap in the list that holds the lane, or -1. */
static int64_t trapped(const double *list, const Train *train) {
  for (const Head *head; (head = (const Head *)list)->length; list += (int64_t)head->length)
    if (holds(head, train)) return head->index;
  return -1;
}

/* The same for lanes that are not running. */
void trap_lanes(int64_t count, int64_t cells, int64_t variables, int64_t room, const double *traps, const int64_t *first,
                const double *ago, const double *state, int64_t *caught) {
  for (int64_t lane = 0; lane < count; lane++) {
    Train train = {cells, variables, room, 0, ago + lane * cells * room, state + lane * variables, INFINITY};
    caught[lane] = trapped(traps + first[lane], &train);
  }
}
