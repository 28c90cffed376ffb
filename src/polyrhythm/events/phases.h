/* `phase_at` and `lags_at` of phases.py, for statistics that are gathered in C. CELLS must be defined. */

#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

/* One cell's onsets, after `counted` others. */
typedef struct {
  double *times;
  int64_t length, counted;
} Train;

/* The index of the last onset up to this time, or else 0. The search goes on from `at`. */
INLINE int64_t latest(const Train *train, int64_t at, double time) {
  while (at + 1 < train->length && train->times[at + 1] <= time) at++;
  return at;
}

INLINE double phase(const Train *train, int64_t at, double time) {
  const double *t = train->times + at;
  return train->counted + at + (at + 1 < train->length && time > t[0] ? (time - t[0]) / (t[1] - t[0]) : 0);
}

/* At the onset of cell 1 with this index. `at` keeps each cell's place from call to call. */
INLINE void lags_at(const Train *trains, int64_t index, int64_t *at, double *lags) {
  double time = trains[0].times[index];
  lags[0] = 0;
  for (int cell = 1; cell < CELLS; cell++) {
    at[cell] = latest(trains + cell, at[cell], time);
    lags[cell] = trains[0].counted + index - phase(trains + cell, at[cell], time);
  }
}
