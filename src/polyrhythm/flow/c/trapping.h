/* Whether a trajectory lies in a trapping region. trapping.py has the rules, and the meaning of each array. */
#include <math.h>
#include <stdint.h>

typedef struct {
  double *at;
  int64_t length, room;
} List;

typedef struct {
  int64_t cells, variables, slots;
  const int64_t *angle, *turns, *reference, *first_spike, *spikes, *first_box, *boxes, *lists, *own;
  const double *period, *spike, *slack, *centre, *radius;
  int64_t *reached;
} Stop;

/* One trajectory, with each cell's spikes from the time `began` to `now`. */
typedef struct {
  const List *spikes;
  const double *state;
  double began, now;
} Train;

/* The time since a cell's latest spike but k. */
static inline double ago(const Train *train, int64_t cell, int64_t k) {
  const List *own = train->spikes + cell;
  return k < own->length ? train->now - own->at[own->length - 1 - k] : NAN;
}

static inline int is_quiet(const Train *train, int64_t cell, double span) {
  return !(ago(train, cell, 0) < span) && train->now - train->began >= span;
}

static inline int in_box(const Stop *stop, const Train *train, int64_t box) {
  const double *centre = stop->centre + box * stop->variables, *radius = stop->radius + box * stop->variables;
  for (int64_t i = 0; i < stop->variables; i++) {
    double gap = train->state[i] - centre[i];
    if (!(fabs(stop->angle[i] ? remainder(gap, 2 * M_PI) : gap) <= radius[i])) return 0;
  }
  return 1;
}

/* Whether this cell's latest spikes are the orbit's, with none missing up to `now` on the orbit's clock. */
static inline int fits(const Stop *stop, int64_t region, const Train *train, int64_t cell, double now, double speed) {
  int64_t first = stop->first_spike[region * stop->cells + cell], count = stop->spikes[region * stop->cells + cell];
  const double *own = stop->spike + first, *slack = stop->slack + first;
  double period = stop->period[region], latest = now - ago(train, cell, 0) * speed;
  if (!count) return is_quiet(train, cell, stop->turns[region] * period / speed);
  if (!isfinite(latest)) return 0;
  double turn = period * floor((latest - (own[0] + own[count - 1] - period) / 2) / period);
  int64_t k = 0;
  while (k + 1 < count && own[k] + own[k + 1] < 2 * (latest - turn)) k++;
  if (!(now < turn + (k + 1 < count ? own[k + 1] + slack[k + 1] : own[0] + slack[0] + period))) return 0;
  for (int64_t back = 0; back < stop->turns[region] * count; back++) {
    if (!(fabs(now - ago(train, cell, back) * speed - turn - own[k]) < slack[k])) return 0;
    if (--k < 0) k += count, turn -= period;
  }
  return 1;
}

/* Adds the spikes and boxes that there were to try to `tries`. */
static inline int holds(const Stop *stop, int64_t region, const Train *train, int64_t *tries) {
  int64_t reference = stop->reference[region], turns = stop->turns[region];
  int64_t first_box = stop->first_box[region], boxes = stop->boxes[region];
  double period = stop->period[region];
  if (reference < 0 || !turns) {
    for (int64_t cell = 0; turns && cell < stop->cells; cell++)
      if (!is_quiet(train, cell, turns * period)) return 0;
    *tries += boxes;
    for (int64_t box = 0; box < boxes; box++)
      if (in_box(stop, train, first_box + box)) return 1;
    return 0;
  }
  int64_t row = region * stop->cells + reference, count = stop->spikes[row];
  double latest = ago(train, reference, 0), speed = period / (ago(train, reference, count) - latest);
  if (!(fabs(speed - 1) < PERIOD_SLACK)) return 0;
  *tries += count;
  for (int64_t spike = 0; spike < count; spike++) {
    double now = stop->spike[stop->first_spike[row] + spike] + latest * speed;
    int64_t cell = 0, box = (int64_t)floor(now / period * boxes) % boxes;
    if (!in_box(stop, train, first_box + (box < 0 ? box + boxes : box))) continue;
    while (cell < stop->cells && fits(stop, region, train, cell, now, speed)) cell++;
    if (cell == stop->cells) return 1;
  }
  return 0;
}

/* Note the first region in this row's list that holds it. Returns the number of tries that this took. */
static int64_t look(const Stop *stop, int64_t row, const Train *train) {
  const int64_t *list = stop->lists + stop->own[row] * stop->slots;
  int64_t tries = 0, slot = 0;
  while (slot < stop->slots && list[slot] >= 0 && !holds(stop, list[slot], train, &tries)) slot++;
  stop->reached[row] = slot < stop->slots ? list[slot] : -1;
  return tries;
}

/* The same for trajectories that are not running, with spikes as (row, cell, width), padded with NaN. */
void look_at_all(const Stop *stop, int64_t count, int64_t width, double *spikes, const double *states,
                 const double *began, const double *now) {
  List own[stop->cells + 1];
  for (int64_t row = 0; row < count; row++) {
    for (int64_t cell = 0; cell < stop->cells; cell++) {
      List *list = own + cell;
      *list = (List){spikes + (row * stop->cells + cell) * width};
      while (list->length < width && !isnan(list->at[list->length])) list->length++;
    }
    look(stop, row, &(Train){own, states + row * stop->variables, began[row], now[row]});
  }
}
