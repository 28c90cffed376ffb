/* `Walks.feed_in_numpy` of walk.py, which explains the statistics and defines the names in capitals. */
#include <math.h>
#include <string.h>

#define EACH(i, count) for (int64_t i = 0; i < (count); i++)
#define LAGS (CELLS - 1)
#define FIVE 5

typedef struct {
  int64_t count, width, room; /* runs that are fed; onsets per cell with the padding; their stride */
  int64_t segment, last;
} Sizes;

typedef struct {
  const int64_t *runs;
  const double *onsets, *held;
  double *kept;
  const double *weights;
  int64_t *next, (*counted)[CELLS], (*waiting)[CELLS];
  double (*moments)[2 * CELLS][2 * CELLS];
  double (*stride)[LAGS], *turning;
  int64_t *leaps;
  double (*anchor)[CELLS], (*locking)[CELLS];
  int64_t *rhythm, *shown, *streak;
  double (*steps)[FIVE][FIVE], (*time)[FIVE];
} Walks;

static double locked_drift(double moved, int64_t cycles) {
  double rate = 1 - moved / cycles, above = fmax(rate, 1 / rate), simple = 0;
  if (!(1. / (LARGEST_RATIO + 1) < rate && rate < LARGEST_RATIO + 1)) return 0;
  for (int q = 1; q <= LARGEST_RATIO; q++)
    if (fabs(rint(above * q) / q - above) < fabs(simple - above)) simple = rint(above * q) / q;
  double ratio = rate > 1 ? simple : 1 / simple;
  return fabs(ratio - rate) * cycles < 2 * LEAP ? 1 - ratio : 0;
}

INLINE void count_leap(const Walks *w, int64_t run, int64_t cycle, const double *lags) {
  double *anchor = w->anchor[run], *locking = w->locking[run];
  int far = 0;
  EACH(cell, CELLS) far |= fabs(lags[cell] - cycle * locking[cell] - anchor[cell]) > LEAP;
  if (!far) return;
  EACH(cell, CELLS) anchor[cell] = lags[cell] - cycle * locking[cell];
  w->leaps[run]++;
}

/* The moments and the leaps, over the cycles from the onset `first` of cell 1 to the onset `end`. */
static void fit(const Walks *w, int64_t run, const Train *trains, int64_t first, int64_t end, int64_t segment) {
  int64_t at[CELLS] = {0}, ahead[CELLS] = {0};
  double lags[CELLS], origin[CELLS];
  lags_at(trains, first, at, origin);
  if (isnan(w->anchor[run][0])) {
    lags_at(trains, end, ahead, lags);
    EACH(cell, CELLS) {
      w->locking[run][cell] = locked_drift(lags[cell] - origin[cell], end - first);
      w->anchor[run][cell] = origin[cell] - w->next[run] * w->locking[run][cell];
    }
  }
  for (int64_t begin = first; begin < end; begin += segment) {
    double row[2 * CELLS] = {1};
    for (int64_t n = 1; n <= segment; n++) {
      lags_at(trains, begin + n, at, lags);
      EACH(k, LAGS) {
        double moved = lags[k + 1] - origin[k + 1], weighted = w->weights[n - 1] * moved;
        row[1] += weighted * moved, row[2 + k] += weighted * n;
      }
      if (w->leaps[run] < ENOUGH_LEAPS) count_leap(w, run, trains[0].counted + begin + n, lags);
    }
    EACH(k, LAGS) row[2 + LAGS + k] = (lags[k + 1] - origin[k + 1]) / segment, origin[k + 1] = lags[k + 1];
    EACH(k, LAGS) {
      double turn = row[2 + LAGS + k] - w->stride[run][k];
      w->turning[run] += isnan(turn) ? 0 : turn * turn, w->stride[run][k] = row[2 + LAGS + k];
    }
    EACH(i, 2 * CELLS) EACH(j, 2 * CELLS) w->moments[run][i][j] += row[i] * row[j];
  }
}

INLINE double apart(double a, double b) { return fabs(a - b - rint(a - b)); }

/* For the lags of cells 2 and 3. */
INLINE int which_of_five(double a, double b) {
  if (apart(a, 1. / 3) < NEAR_WAVE && apart(b, 2. / 3) < NEAR_WAVE) return 0;
  if (apart(a, 2. / 3) < NEAR_WAVE && apart(b, 1. / 3) < NEAR_WAVE) return 1;
  if (apart(a, b) < TOGETHER && apart(a, 0) > APART) return 2;
  if (apart(b, 0) < TOGETHER && apart(a, 0) > APART) return 3;
  return apart(a, 0) < TOGETHER && apart(b, 0) > APART ? 4 : -1;
}

static void count_switches(const Walks *w, int64_t run, const Train *trains, double begin, double end) {
  int64_t at[3], passed[3], rhythm = w->rhythm[run], shown = w->shown[run], streak = w->streak[run];
  EACH(cell, 3) at[cell] = latest(trains + cell, 0, begin), passed[cell] = at[cell] + (trains[cell].times[0] <= begin);
  for (double before = begin, time;; before = time) {
    int firing = -1;
    time = INFINITY;
#pragma GCC unroll 3
    EACH(cell, 3) if (passed[cell] < trains[cell].length && trains[cell].times[passed[cell]] < time)
      firing = cell, time = trains[cell].times[passed[cell]];
    if (time > end) break;
    double phases[3];
#pragma GCC unroll 3
    EACH(cell, 3) {
      if (cell == firing) at[cell] = passed[cell]++;
      phases[cell] = phase(trains + cell, at[cell], time);
    }
    int now = which_of_five(phases[0] - phases[1], phases[0] - phases[2]);
    streak = now == shown ? streak + 1 : 1, shown = now;
    int64_t next = now >= 0 && streak >= CONFIRM ? now : rhythm;
    if (rhythm >= 0) w->steps[run][rhythm][next]++, w->time[run][rhythm] += time - before;
    rhythm = next;
  }
  w->rhythm[run] = rhythm, w->shown[run] = shown, w->streak[run] = streak;
}

/* Returns the time up to which the run is dealt with. */
static double use(const Sizes *sizes, const Walks *w, int64_t run, const Train *trains) {
  double known = INFINITY, *times = trains[0].times;
  EACH(cell, CELLS) {
    if (!trains[cell].length) return -INFINITY;
    known = fmin(known, trains[cell].times[trains[cell].length - 1]);
  }
  int64_t first = w->next[run] - trains[0].counted, end = trains[0].length - 1;
  if (first > end) return times[end];
  if (end > sizes->last - trains[0].counted) end = sizes->last - trains[0].counted;
  while (end > first && times[end] > known) end--;
  if ((end -= (end - first) % sizes->segment) == first) return -INFINITY;
  fit(w, run, trains, first, end, sizes->segment);
  if (CELLS == 3) count_switches(w, run, trains, times[first], times[end]);
  w->next[run] += end - first;
  return times[end];
}

void feed(const Sizes *sizes, const Walks *w) {
  const double *held = w->held, *onsets = w->onsets;
  double *kept = w->kept;
  EACH(row, sizes->count) {
    int64_t run = w->runs[row];
    Train trains[CELLS];
    double *spare = kept;
    EACH(cell, CELLS) {
      int64_t length = w->waiting[run][cell];
      memcpy(spare, held, length * sizeof(double)), held += length;
      for (int64_t k = 0; k < sizes->width && !isnan(onsets[k]); k++) spare[length++] = onsets[k];
      trains[cell] = (Train){spare, length, w->counted[run][cell]};
      spare += length, onsets += sizes->room;
    }
    double reached = use(sizes, w, run, trains);
    EACH(cell, CELLS) {
      int64_t used = latest(trains + cell, 0, reached), left = trains[cell].length - used;
      memmove(kept, trains[cell].times + used, left * sizeof(double)), kept += left;
      w->counted[run][cell] += used, w->waiting[run][cell] = left;
    }
  }
}
