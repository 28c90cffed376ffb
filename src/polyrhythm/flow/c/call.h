/* What the two kernels share. Arrays hold lanes along their first axis, as in lanes.py. */

typedef struct {
  int64_t count, attempts, room, noisy; /* lanes; most attempts and spikes per cell; variables with noise */
  double sigma;
  const int64_t *variables;
  const int64_t *rows;              /* the `count` lanes that run; null for all */
  const int64_t *limit, *first_trap; /* RK4 goes on, round by round, until `elapsed` reaches the limit */
  const double *traps;              /* or a trap holds the lane; null if there are none */
  const uint64_t *key;
  const double *gaussian; /* each lane's strength of Gaussian noise; null for kicks of three values */
  const double *point, *threshold, *rearm, *tolerance, *scale, *longest, *duration;
  double *state, *step, *passed, *spikes, *times, *states; /* the last two are null unless recorded */
  int64_t *armed, *elapsed, *fired, *caught;
} Call;

/* The lane in a slot of the vector that begins at `first`. Slots past the last lane repeat it. */
INLINE int64_t lane_in(const Call *call, int64_t first, int slot) {
  int64_t place = first + slot < call->count ? first + slot : call->count - 1;
  return call->rows ? call->rows[place] : place;
}

static void load(const Call *call, int64_t first, const double *rows, int length, real *into) {
  EACH(slot, WIDTH) EACH(i, length) into[i][slot] = rows[lane_in(call, first, slot) * length + i];
}

static void store(const Call *call, int64_t first, double *rows, int64_t stride, int length, const real *from) {
  EACH(slot, WIDTH) if (first + slot < call->count)
    EACH(i, length) rows[lane_in(call, first, slot) * stride + i] = from[i][slot];
}

INLINE real height(const real *y, int cell, real threshold) {
  real x = y[ONSET[cell]] - threshold;
  return ANGLE[ONSET[cell]] ? v_abs(wrapped(x + K(M_PI / 2))) - K(M_PI / 2) : x;
}

INLINE mask facing(const real *y, int cell, real threshold) {
  return ANGLE[ONSET[cell]] ? v_abs(wrapped(y[ONSET[cell]] - threshold)) < K(M_PI / 2) : ~(mask){0};
}

static void run(const Call *call, int64_t first, real *workspace);

/* Whether a lane that has finished a round of fixed steps takes another. */
static int goes_on(const Call *call, int64_t lane) {
#if ADAPTIVE
  return 0;
#else
  Train train = {CELLS, N, call->room, call->fired + lane * CELLS, call->spikes + lane * CELLS * call->room,
                 call->state + lane * N, call->passed[lane]};
  EACH(i, N) if (!isfinite(train.state[i])) return 0;
  if (call->traps && (call->caught[lane] = trapped(call->traps + call->first_trap[lane], &train)) >= 0) return 0;
  EACH(i, CELLS) if (train.fired[i] + 2 * call->attempts / BLOCK > call->room) return 0;
  return call->passed[lane] < call->duration[lane] && call->elapsed[lane] < call->limit[lane];
#endif
}

/* With NaN, up to the longest train. */
static void pad_spikes(const Call *call) {
  int64_t rows = call->count * CELLS, width = 1;
  for (int64_t row = 0; row < rows; row++) width = call->fired[row] > width ? call->fired[row] : width;
  for (int64_t row = 0; row < rows; row++)
    for (int64_t k = call->fired[row]; k < width; k++) call->spikes[row * call->room + k] = NAN;
}

/* After each round the lanes that go on are packed into full vectors again. */
int advance(const Call *call) {
  void *workspace;
  if (posix_memalign(&workspace, sizeof(real), GROUPS * ENTRIES * sizeof(real) + call->count * sizeof(int64_t)))
    return 1;
#ifdef __SSE__ /* numbers that underflow are slow, unless they are taken for zero */
  unsigned control = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(control | 0x8040);
#endif
  int64_t *rows = (int64_t *)((real *)workspace + GROUPS * ENTRIES);
  for (Call round = *call; round.count; round.rows = rows) {
    int64_t kept = 0;
    for (int64_t first = 0; first < round.count; first += GROUPS * WIDTH) {
      run(&round, first, workspace);
      EACH(slot, GROUPS * WIDTH) if (first + slot < round.count) {
        int64_t lane = lane_in(&round, first, slot);
        if (goes_on(call, lane)) rows[kept++] = lane;
      }
    }
    round.count = kept;
  }
  pad_spikes(call);
#ifdef __SSE__
  __builtin_ia32_ldmxcsr(control);
#endif
  free(workspace);
  return 0;
}

/* The rates of many states, for the kernel's proof and the host's root finding. */
void formulas(int64_t count, const double *state, const double *point, double *out) {
  const Call call = {.count = count};
  for (int64_t first = 0; first < count; first += WIDTH) {
    real p[PARAMETERS + 1], c[CONSTANTS + 1], y[N], side[SWITCHES + 1], k[N];
    load(&call, first, point, PARAMETERS, p), load(&call, first, state, N, y);
    setup(p, c), sides(c, y, side), rates(c, side, y, k);
    store(&call, first, out, N, N, k);
  }
}
