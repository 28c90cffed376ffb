/* A run of some rows of an ensemble, in place, as contract.py describes it.
 *
 * A pool holds as many trajectories as there are lanes. They take a round of steps together, and then each one
 * that is done gives its place to the next. What was asked for of it goes into a log. */
#include <string.h>

typedef struct {
  int64_t count, round, tries, keeps_spikes, keeps_steps, noisy; /* `tries` of a look cost as much as a round */
  const Stop *stop;                                              /* or null */
  const int64_t *rows, *variables;
  const uint64_t *key;
  const double *kick, *gaussian; /* the size of three-valued kicks, or each row's strength of Gaussian ones */
  const double *until, *limit, *point, *threshold, *rearm, *tolerance, *scale, *longest;
  double *state, *step, *time;
  int64_t *elapsed, *endless;
  uint8_t *armed, *stalled;
} Call;

typedef struct {
  int64_t row, place, wait, failed; /* its place in `rows`; the rounds before its next look; memory ran out */
  double began;
  List spikes[CELLS + 1]; /* after the cells' come its steps, each a time and a state */
} Trajectory;

typedef struct {
  int64_t failed, kept, width, steps; /* what Python reads: the sizes of the log */
  int64_t next, count, *entry;        /* each place's entry in the log, counted from 1 */
  List log;
  Trajectory running[GROUPS * WIDTH];
} Pool;

const int64_t pool_bytes = sizeof(Pool);

/* The trajectories in one vector. Lanes past the last repeat it. */
typedef struct {
  Trajectory *own;
  int used;
} Lanes;

INLINE int64_t row_in(Lanes lanes, int lane) { return lanes.own[lane < lanes.used ? lane : lanes.used - 1].row; }

static void load(Lanes lanes, const double *rows, int length, real *into) {
  EACH(lane, WIDTH) EACH(i, length) into[i][lane] = rows[row_in(lanes, lane) * length + i];
}

INLINE Lanes lanes_of(Pool *pool, int group) {
  int64_t left = pool->count - group * WIDTH;
  return (Lanes){pool->running + group * WIDTH, left < WIDTH ? left : WIDTH};
}

/* Room for `more` numbers at the end of a list; null if there is none. */
INLINE double *extended(List *list, int64_t more, int64_t *failed) {
  if (list->length + more > list->room) {
    int64_t room = 2 * (list->length + more) + 64;
    double *at = realloc(list->at, room * sizeof(double));
    if (!at) return *failed = 1, NULL;
    list->at = at, list->room = room;
  }
  return list->at + (list->length += more) - more;
}

INLINE void note_spike(const Call *call, Trajectory *own, int cell, double time) {
  double *at = call->keeps_spikes || call->stop ? extended(own->spikes + cell, 1, &own->failed) : NULL;
  if (at) *at = time;
}

static void note_step(Trajectory *own, double time, const real *y, int lane) {
  double *at = extended(own->spikes + CELLS, 1 + N, &own->failed);
  if (!at) return;
  at[0] = time;
  EACH(i, N) at[1 + i] = y[i][lane];
}

INLINE real height(const real *y, int cell, real threshold) {
  real x = y[ONSET[cell]] - threshold;
  return ANGLE[ONSET[cell]] ? v_abs(wrapped(x + K(M_PI / 2))) - K(M_PI / 2) : x;
}

INLINE mask facing(const real *y, int cell, real threshold) {
  return ANGLE[ONSET[cell]] ? v_abs(wrapped(y[ONSET[cell]] - threshold)) < K(M_PI / 2) : ~(mask){0};
}

/* Numbers that underflow are slow, unless they are taken for zero. */
static unsigned flush_to_zero(void) {
#ifdef __SSE__
  unsigned control = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(control | 0x8040);
  return control;
#else
  return 0;
#endif
}

static void restore(unsigned control) {
#ifdef __SSE__
  __builtin_ia32_ldmxcsr(control);
#endif
}

static void take_round(const Call *call, Pool *pool, real *workspace);

static int goes_on(const Call *call, Trajectory *own, int has_moved) {
  int64_t row = own->row;
  double *state = call->state + row * N;
  if (call->stop) call->stop->reached[row] = -1;
  if (has_moved) EACH(i, ANGLES) state[ANGLE_AT[i]] -= 2 * M_PI * floor(state[ANGLE_AT[i]] * (0.5 / M_PI) + 0.5);
  EACH(i, N) if (!isfinite(state[i])) return 0;
  if (call->stalled[row]) return 0;
  int going = call->time[row] < call->until[row] && call->elapsed[row] < call->limit[row];
  if (!call->stop || (going && (!has_moved || own->wait-- > 0))) return going;
  own->wait = look(call->stop, row, &(Train){own->spikes, state, own->began, call->time[row]}) / call->tries;
  return going && call->stop->reached[row] < 0;
}

/* Its entry in the log has the length and then the numbers of each of its lists. */
static void retire(const Call *call, Pool *pool, const Trajectory *own) {
  pool->failed |= own->failed;
  if (!call->keeps_spikes || (call->stop && call->stop->reached[own->row] >= 0)) return;
  pool->kept++, pool->entry[own->place] = 1 + pool->log.length;
  EACH(i, CELLS + 1) {
    const List *list = own->spikes + i;
    double *at = extended(&pool->log, 1 + list->length, &pool->failed);
    if (!at) return;
    *at = list->length;
    if (list->length) memcpy(at + 1, list->at, list->length * sizeof(double));
    if (i == CELLS) pool->steps += list->length / (1 + N);
    else if (list->length > pool->width) pool->width = list->length;
  }
}

static void refill(const Call *call, Pool *pool) {
  while (pool->count < GROUPS * WIDTH && pool->next < call->count) {
    Trajectory *own = pool->running + pool->count;
    own->place = pool->next++, own->row = call->rows[own->place], own->wait = 0, own->began = call->time[own->row];
    EACH(i, CELLS + 1) own->spikes[i].length = 0;
    double *start = call->keeps_steps ? extended(own->spikes + CELLS, 1 + N, &own->failed) : NULL;
    if (start) *start = own->began, memcpy(start + 1, call->state + own->row * N, N * sizeof(double));
    if (goes_on(call, own, 0)) pool->count++;
    else retire(call, pool, own);
  }
}

/* Returns 1 every so often, to be called again, so that Python may heed an interrupt. */
int advance(const Call *call, Pool *pool) {
  void *workspace;
  if (call->keeps_spikes && !pool->entry) pool->entry = calloc(call->count + 1, sizeof(int64_t));
  if ((call->keeps_spikes && !pool->entry) || posix_memalign(&workspace, sizeof(real), GROUPS * ENTRIES * sizeof(real)))
    return pool->failed = 1, 0;
  unsigned control = flush_to_zero();
  refill(call, pool);
  for (int64_t work = 0; pool->count && !pool->failed && work < 1 << 20; work += call->round * N) {
    take_round(call, pool, workspace);
    for (Trajectory *own = pool->running + pool->count; own-- > pool->running;) {
      if (!own->failed && goes_on(call, own, 1)) continue;
      retire(call, pool, own);
      Trajectory last = pool->running[--pool->count];
      pool->running[pool->count] = *own, *own = last;
    }
    refill(call, pool);
  }
  restore(control), free(workspace);
  return pool->count && !pool->failed;
}

/* Copy the log in the order of the rows, into those arrays that are not null. */
void collect(const Call *call, const Pool *pool, int64_t width, double *spikes, int64_t *steps, double *times, double *states) {
  for (int64_t place = 0; place < call->count; place++) {
    if (!pool->entry[place]) continue;
    const double *at = pool->log.at + pool->entry[place] - 1;
    EACH(i, CELLS) {
      int64_t length = *at++;
      for (int64_t k = 0; k < width; k++) *spikes++ = k < length ? *at++ : NAN;
    }
    if (!steps) continue;
    for (int64_t left = *steps++ = (int64_t)*at++ / (1 + N); left--;) {
      *times++ = *at++;
      EACH(i, N) *states++ = *at++;
    }
  }
}

void release(Pool *pool) {
  EACH(k, GROUPS * WIDTH) EACH(i, CELLS + 1) free(pool->running[k].spikes[i].at);
  free(pool->log.at), free(pool->entry);
}

/* The rates of many states, for the kernel's proof and the host's root finding. */
void formulas(int64_t count, const double *state, const double *point, double *out) {
  for (int64_t first = 0; first < count; first += WIDTH) {
    real p[PARAMETERS + 1], c[CONSTANTS + 1], y[N], side[SWITCHES + 1], k[N];
    EACH(lane, WIDTH) {
      int64_t row = first + lane < count ? first + lane : count - 1;
      EACH(i, PARAMETERS) p[i][lane] = point[row * PARAMETERS + i];
      EACH(i, N) y[i][lane] = state[row * N + i];
    }
    setup(p, c), sides(c, y, side), rates(c, side, y, k);
    EACH(lane, WIDTH) if (first + lane < count) EACH(i, N) out[(first + lane) * N + i] = k[i][lane];
  }
}
