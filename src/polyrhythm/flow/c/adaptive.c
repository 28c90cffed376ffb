/* The adaptive time loop; xla/adaptive.py has the reasons. A stage waits for the one before it, so GROUPS vectors
 * of lanes take turns. */

#ifndef RESETS
#define RESETS 0
#endif

typedef struct {
  mask below[RESETS + 1], due[RESETS + 1];
  real latest[RESETS + 1], repeats;
} Firings;

/* One vector of lanes. A step of length h goes from y to z, through the stages k. */
typedef struct {
  real c[CONSTANTS + 1], y[N], z[N], k[8][N], error[N], scale[N], side[SWITCHES + 1];
  real threshold[CELLS + 1], rearm[CELLS + 1], before[CELLS + 1];
  real time, carry, duration, beyond; /* of the round, each as the sum of two numbers */
  real left, h, natural, longest, tolerance, loose, tight, aim, misses, coarser, gaussian, endless;
  mask armed[CELLS + 1], attempts, ended, running, jumped;
  word key, elapsed;
  Firings firings;
  Lanes lanes;
} Group;

/* Unless something happens between two steps, the last stage of one is the first of the next. */
#define REUSES(call) (!STIFF && !SWITCHES && !RESETS && !(call)->noisy)

#if STIFF
#if ENTRIES <= 128 /* written out, the tables' indices are constants; more would take long to compile */
#define SPAN(i, from, to) _Pragma("GCC unroll 128") for (int i = from; i < (to); i++)
#else
#define SPAN(i, from, to) for (int i = from; i < (to); i++)
#endif

/* Row k of ELIMINATE takes lu[k1] * lu[k2] from lu[k0]; of FORWARD and BACK, lu[k1] * b[k2] from b[k0]. */
static void factorise(Group *restrict g, real *restrict lu) {
  real diagonal = 1 / g->h * (1 / GAMMA);
  SPAN(i, 0, ENTRIES) lu[i] = all(0);
  jacobian(g->c, g->side, g->y, lu);
  SPAN(i, 0, ENTRIES) lu[i] = pick(v_abs(lu[i]) < INFINITY, -lu[i], all(0));
  SPAN(i, 0, N) lu[i] += diagonal, g->z[i] = g->y[i];
  SPAN(i, 0, N) {
    real pivot = lu[PIVOT[i]] = 1 / lu[PIVOT[i]];
    SPAN(j, FORWARD_FROM[i], FORWARD_FROM[i + 1]) lu[FORWARD[j][1]] *= pivot;
    SPAN(j, ELIMINATE_FROM[i], ELIMINATE_FROM[i + 1]) lu[ELIMINATE[j][0]] -= lu[ELIMINATE[j][1]] * lu[ELIMINATE[j][2]];
  }
}

/* Turn the rates in k[stage] into that stage, and move z to where the next one begins. */
static void solve(Group *restrict g, const real *restrict lu, int stage) {
  real b[N], z[N], inverse = 1 / g->h;
  SPAN(i, 0, N) b[i] = g->k[stage][i];
  EACH(j, stage) {
    real weight = RODAS_C[stage][j] * inverse;
    SPAN(i, 0, N) b[i] += weight * g->k[j][i];
  }
  SPAN(j, 0, FORWARD_FROM[N]) b[FORWARD[j][0]] -= lu[FORWARD[j][1]] * b[FORWARD[j][2]];
  SPAN(back, 0, N) {
    int i = N - 1 - back;
    real sum = b[PIVOT[i]];
    SPAN(j, BACK_FROM[i], BACK_FROM[i + 1]) sum -= lu[BACK[j][1]] * b[BACK[j][2]];
    g->k[stage][PIVOT[i]] = b[PIVOT[i]] = sum * lu[PIVOT[i]];
  }
  if (stage > 4) { /* the last stages each add to the one before */
    SPAN(i, 0, N) g->z[i] += g->error[i] = b[i];
  } else {
    SPAN(i, 0, N) z[i] = g->y[i];
    EACH(j, stage + 1) SPAN(i, 0, N) z[i] += RODAS_A[stage + 1][j] * g->k[j][i];
    SPAN(i, 0, N) g->z[i] = z[i];
  }
}

static void step(const Call *call, Group **groups, int count, real *lu) {
  EACH(j, count) factorise(groups[j], lu + j * ENTRIES);
  EACH(stage, 8) {
    EACH(j, count) rates(groups[j]->c, groups[j]->side, groups[j]->z, groups[j]->k[stage]);
    EACH(j, count) solve(groups[j], lu + j * ENTRIES, stage);
  }
}
#else
INLINE real weighted(const Group *g, const number *weights, int stages, int i) {
  real sum = weights[0] * g->k[0][i];
  UNROLLED(j, stages) if (j && weights[j]) sum += weights[j] * g->k[j][i];
  return g->h * sum;
}

static void step(const Call *call, Group **groups, int count, real *unused) {
  UNROLLED(stage, 7) if (stage || !REUSES(call)) {
    if (stage) EACH(j, count) {
      Group *g = groups[j];
      UNROLLED(i, N) g->z[i] = g->y[i] + weighted(g, DP[stage], stage, i);
    }
    EACH(j, count) rates(groups[j]->c, groups[j]->side, stage ? groups[j]->z : groups[j]->y, groups[j]->k[stage]);
  }
  EACH(j, count) UNROLLED(i, N) groups[j]->error[i] = weighted(groups[j], DP_ERROR, 7, i);
}
#endif

/* x^(-1/5) to a few per cent, from the bits of x: enough to choose a step. */
INLINE real fifth_root_below(real x) {
#if SINGLE
  return (real)(1277840170 - (word)x / 5);
#else
  real exponent = (real)(((word)x >> 32) | (word)all(SHIFT)) - SHIFT;
  return (real)((word)((1072632447 * 1.2 + SHIFT) - exponent * 0.2) << 32);
#endif
}

typedef struct {
  mask overshot, crossed;
  real aim;
} Landing;

INLINE void approach(Landing *landing, real a, real b, mask watched, real slack, real h) {
  mask nearing = watched & (((a >= 0) & (b < a)) | ((a < 0) & (b > a)));
  real ahead = pick(nearing, h * b / (a - b), all(INFINITY));
  landing->overshot |= ahead < -slack;
  landing->crossed |= ahead <= 0;
  landing->aim = least(landing->aim, ahead + slack * K(0.5));
}

/* The time in the trajectory's own clock, `later` than the lane's. */
INLINE double time_of(const Call *call, const Group *g, int lane, number later) {
  return call->time[g->lanes.own[lane].row] + ((double)g->time[lane] + ((double)g->carry[lane] + later));
}

INLINE double time_now(const Call *call, const Group *g, int lane) {
  return g->left[lane] > 0 ? time_of(call, g, lane, 0) : call->until[g->lanes.own[lane].row];
}

CALLED void note_spikes(const Call *call, Group *g, int cell, mask fires, real later) {
  for (unsigned lanes = lane_bits(fires) & ((1u << g->lanes.used) - 1); lanes; lanes &= lanes - 1) {
    int lane = __builtin_ctz(lanes);
    note_spike(call, g->lanes.own + lane, cell, time_of(call, g, lane, later[lane]));
  }
}

CALLED void note_steps(const Call *call, Group *g, mask moved) {
  EACH(lane, g->lanes.used) if (moved[lane]) note_step(g->lanes.own + lane, time_now(call, g, lane), g->y, lane);
}

#if RESETS
/* Which resets fire now, and in which lanes any does. `culprit` counts from 1, and is 0 if none repeats. */
static mask find_due(Firings *firings, const real *side, real time, real soon, real *culprit) {
  mask some = {0};
  *culprit = all(0);
  EACH(k, RESETS) {
    real test = side[TEST_OF[k]];
    mask due = firings->due[k] = (firings->below[k] & (test >= 0)) | (BARRIER[k] ? test > 0 : (mask){0});
    *culprit = pick(due & (time - firings->latest[k] <= soon), all(k + 1), *culprit);
    firings->below[k] = test < 0, firings->latest[k] = pick(due, time, firings->latest[k]);
    some |= due;
  }
  firings->repeats = pick(some, pick(*culprit > 0, firings->repeats + 1, all(0)), firings->repeats);
  return some;
}

/* Fire all resets that are due, and those that they bring on. Returns the lanes that jumped. */
static mask jump_all(const Call *call, Group *g) {
  mask jumped = {0}, some, spiked[CELLS + 1] = {0};
  real culprit, soon = g->natural * least(all(COARSEST), CROWDED * g->tight);
  while (any(some = find_due(&g->firings, g->side, g->time, soon, &culprit))) {
    mask endless = some & (g->firings.repeats > MOST_REPEATS);
    jump(g->c, g->firings.due, g->y);
    if (any(endless)) EACH(i, N) g->y[i] = pick(endless, all(NAN), g->y[i]);
    g->endless = pick(endless, culprit, g->endless), g->ended |= endless, jumped |= some;
    EACH(i, CELLS) {
      real b = g->before[i] = height(g->y, i, g->threshold[i]);
      mask fires = some & g->armed[i] & (b >= 0) & facing(g->y, i, g->threshold[i]) & ~spiked[i];
      if (any(fires)) note_spikes(call, g, i, fires, all(0));
      g->armed[i] = (some & (b < g->rearm[i])) | (g->armed[i] & (~some | (b < 0))), spiked[i] |= fires;
    }
    sides(g->c, g->y, g->side);
  }
  return jumped;
}
#endif

static void begin(const Call *call, Lanes lanes, Group *g) {
  real p[PARAMETERS + 1];
  load(lanes, call->point, PARAMETERS, p), setup(p, g->c);
  load(lanes, call->state, N, g->y), load(lanes, call->scale, N, g->scale);
  load(lanes, call->threshold, CELLS, g->threshold), load(lanes, call->rearm, CELLS, g->rearm);
  load(lanes, call->step, 1, &g->natural), load(lanes, call->longest, 1, &g->longest);
  load(lanes, call->tolerance, 1, &g->tolerance);
  EACH(lane, WIDTH) {
    int64_t row = row_in(lanes, lane);
    double duration = lane < lanes.used ? call->until[row] - call->time[row] : 0;
    number rounded = g->duration[lane] = duration;
    g->beyond[lane] = isfinite(rounded) ? duration - rounded : 0;
    EACH(i, CELLS) g->armed[i][lane] = -call->armed[row * CELLS + i];
    g->elapsed[lane] = call->elapsed[row], g->key[lane] = call->noisy ? call->key[row] : 0;
  }
  if (call->gaussian) load(lanes, call->gaussian, 1, &g->gaussian);
  g->lanes = lanes, g->ended = g->attempts = g->jumped = (mask){0}, g->firings = (Firings){0};
  g->time = g->carry = g->misses = g->endless = all(0), g->aim = all(INFINITY), g->coarser = all(1);
  g->left = g->duration, g->natural = least(g->natural, g->longest);
  g->loose = 10 * v_sqrt(g->tolerance), g->tight = 100 * g->tolerance;
  EACH(i, CELLS) g->before[i] = height(g->y, i, g->threshold[i]);
  EACH(k, RESETS) g->firings.latest[k] = all(-INFINITY);
  if (REUSES(call)) rates(g->c, g->side, g->y, g->k[0]);
}

/* Choose the next step. False if all lanes are done. */
INLINE int begin_step(const Call *call, Group *g, int index) {
  sides(g->c, g->y, g->side);
#if RESETS
  g->jumped = jump_all(call, g);
  if (index == call->round - 1) g->ended = ~(mask){0};
#endif
  g->running = (g->left > 0) & ~g->ended & ~g->jumped;
  g->h = least(least(g->natural, g->aim), pick(g->running, g->left, g->natural));
  return any(g->running | g->jumped);
}

/* The step's error, in units of the tolerance. */
INLINE real error_of(const Group *g) {
  real unit[N], largest = all(0), size = all(0), sum = all(0);
  UNROLLED(i, N) largest = most(largest, unit[i] = g->scale[i] + K(1e-3) * (v_abs(g->y[i]) + v_abs(g->z[i])));
  UNROLLED(i, N) {
    real share = v_abs(g->error[i]) / (unit[i] + (K(1e-9) * largest + K(SINGLE ? 1e-36 : 1e-300)));
    size = most(size, share), sum += share + 0 * g->z[i];
  }
  size = pick(sum < INFINITY, size / g->tolerance, all(INFINITY));
  EACH(i, ANGLES) {
    real turn = v_abs(g->z[ANGLE_AT[i]] - g->y[ANGLE_AT[i]]) * K(1 / LONGEST_TURN);
    size = most(size, turn * turn * turn * turn * turn);
  }
  return size;
}

/* How the step lies to the switches and, without noise, to the spikes. */
INLINE Landing landing_of(const Call *call, Group *g) {
  Landing landing = {.aim = all(INFINITY)};
  real test[SWITCHES + 1], slack = g->natural * least(all(COARSEST), g->coarser * g->tight);
  tests(g->c, g->side, g->z, test);
#if RESETS
  EACH(k, RESETS) if (BARRIER[k]) {
    int i = TEST_OF[k];
    g->side[i] = pick(test[i] > 0, least(g->side[i], all(-1e-300)), g->side[i]);
  }
#endif
  EACH(i, SWITCHES) approach(&landing, g->side[i], test[i], g->running, slack, g->h);
  slack = g->natural * least(all(COARSEST), g->coarser * g->loose);
  if (!call->noisy)
    EACH(i, CELLS) approach(&landing, g->before[i], height(g->z, i, g->threshold[i]), g->armed[i], slack, g->h);
  return landing;
}

#if !SINGLE
/* SplitMix64's finaliser, of the trajectory's key and step count. */
INLINE word mixed(word x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9u;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebu;
  return x ^ (x >> 31);
}

/* From a number of 32 bits. */
INLINE real uniform(word x) { return ((real)(x | (word)all(SHIFT)) - SHIFT + 0.5) * 0x1p-32; }

CALLED void add_gaussian_noise(const Call *call, Group *g) {
  real kick = g->gaussian * v_sqrt(g->h), pair[2];
  EACH(i, call->noisy) {
    if (i % 2 == 0) {
      word x = mixed(g->key + ((g->elapsed + (word)g->attempts) * call->noisy + i) * 0x9e3779b97f4a7c15u);
      gaussian_pair(uniform(x >> 32), uniform(x << 32 >> 32), pair);
    }
    g->z[call->variables[i]] += kick * pair[i % 2];
  }
}

INLINE void add_noise(const Call *call, Group *g) {
  real kick = *call->kick * v_sqrt(g->h);
  word bytes = {0};
  EACH(i, call->noisy) {
    bytes = i % 8 ? bytes >> 8 : mixed(g->key + ((g->elapsed + (word)g->attempts) * 64 + i / 8) * 0x9e3779b97f4a7c15u);
    mask byte = (mask)(bytes & 255);
    g->z[call->variables[i]] += pick(byte < TAIL, kick, pick(byte > 255 - TAIL, -kick, all(0)));
  }
}
#endif

/* Knuth's sum of two numbers, which keeps what rounding loses: float32 alone would soon lose whole steps. */
INLINE void move_clock(Group *g, real h, mask arrives) {
  real time = g->time + h, added = time - g->time;
  g->carry = pick(arrives, g->beyond, g->carry + ((g->time - (time - added)) + (h - added)));
  g->time = pick(arrives, g->duration, time);
  g->left = (g->duration - g->time) + (g->beyond - g->carry);
}

INLINE void end_step(const Call *call, Group *g) {
  real size = error_of(g), h = g->h, natural = g->natural;
  Landing landing = landing_of(call, g);
  mask good = g->running & (size <= 1), accept = good & ~landing.overshot, overshot = good & landing.overshot;
  mask hunting = overshot | ((g->misses > 0) & accept & ~landing.crossed & (h < natural));

#if SINGLE /* a large angle has few digits left */
  EACH(i, ANGLES) g->z[ANGLE_AT[i]] = wrapped(g->z[ANGLE_AT[i]]);
#else
  if (call->gaussian) add_gaussian_noise(call, g);
  else if (call->noisy) add_noise(call, g);
#endif
  UNROLLED(i, N) g->y[i] = pick(accept, g->z[i], g->y[i]);
  if (REUSES(call)) UNROLLED(i, N) g->k[0][i] = pick(accept, g->k[6][i], g->k[0][i]);
  UNROLLED(i, CELLS) {
    real a = g->before[i], b = g->before[i] = height(g->y, i, g->threshold[i]);
    mask fires = g->armed[i] & (b >= 0) & facing(g->y, i, g->threshold[i]);
    if (any(fires)) note_spikes(call, g, i, fires, h * a / (a - b));
    g->armed[i] = (b < g->rearm[i]) | (g->armed[i] & (b < 0));
  }

  real factor = least(most(K(0.9) * fifth_root_below(size + K(1e-10)), all(0.2)), all(5));
  mask kept = ~g->running | (good & (overshot | (h < natural)));
  move_clock(g, pick(accept, h, all(0)), accept & (h == g->left));
  mask turned = RESETS ? overshot & (g->misses > 0) & (h < g->aim) : (mask){0};
  g->natural = pick(turned, K(0.25) * h, pick(kept, natural, least(h * factor, g->longest)));
  g->aim = pick(hunting, landing.aim + pick(overshot, h, all(0)), all(INFINITY));
  g->misses = pick(hunting, g->misses + 1, all(0));
  g->coarser = pick(g->misses > PATIENT, 4 * g->coarser, all(1));
  g->attempts -= g->running;
  if (call->keeps_steps) note_steps(call, g, accept | g->jumped);
}

static void finish(const Call *call, const Group *g) {
  EACH(lane, g->lanes.used) {
    int64_t row = g->lanes.own[lane].row;
    double *state = call->state + row * N, passed = (double)g->time[lane] + g->carry[lane];
    int stalled = g->attempts[lane] >= STALLED && !(passed > STALLED_TIME * call->time[row] + 1e-100);
    EACH(i, N) {
      double y = g->y[i][lane];
      if (RESETS) stalled &= fabs(y - state[i]) <= STALLED_STATE * (call->scale[row * N + i] + fabs(y));
      state[i] = y;
    }
    EACH(i, CELLS) call->armed[row * CELLS + i] = -g->armed[i][lane];
    if (g->endless[lane]) call->endless[row] = g->endless[lane] - 1;
    call->time[row] = time_now(call, g, lane), call->step[row] = g->natural[lane];
    call->elapsed[row] += g->attempts[lane], call->stalled[row] = stalled;
  }
}

static void take_round(const Call *call, Pool *pool, real *workspace) {
  Group group[GROUPS], *going[GROUPS];
  int used = (pool->count + WIDTH - 1) / WIDTH;
  EACH(j, used) begin(call, lanes_of(pool, j), going[j] = group + j);
  for (int index = 0, count = used; count && index < call->round; index++) {
    int kept = 0;
    EACH(j, count) if (begin_step(call, going[j], index)) going[kept++] = going[j];
    step(call, going, count = kept, workspace);
    EACH(j, count) end_step(call, going[j]);
  }
  EACH(j, used) finish(call, group + j);
}
