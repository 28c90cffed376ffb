/* The fixed time loop; see fixed.py. A stage waits for the one before it, so GROUPS vectors of lanes take turns.
 *
 * For COPIES, noise is Gaussian, each lane has its own count of steps, and onsets are counted in place of spikes. */

/* Philox 4x32 with ten rounds (Salmon, Moraes, Dror and Shaw 2011), on the counter x. */
INLINE void philox(uint32_t k0, uint32_t k1, uint32_t *x) {
#pragma GCC unroll 10
  EACH(round, 10) {
    uint64_t a = (uint64_t)0xD2511F53u * x[0], b = (uint64_t)0xCD9E8D57u * x[2];
    x[0] = (uint32_t)(b >> 32) ^ x[1] ^ k0, x[1] = (uint32_t)b;
    x[2] = (uint32_t)(a >> 32) ^ x[3] ^ k1, x[3] = (uint32_t)a;
    k0 += 0x9E3779B9u, k1 += 0xBB67AE85u;
  }
}

/* The four words that `random_words` has for this key and round. */
static void seed(uint64_t key, uint32_t round, word32 *generator, int lane) {
  uint32_t stream[4] = {0, 0, 0, round};
  philox((uint32_t)key, (uint32_t)(key >> 32), stream);
  EACH(i, 4) {
    uint32_t x[4] = {0, i, 0, 0};
    philox(stream[0], stream[1], x);
    generator[i][lane] = x[0] ^ x[1] ^ x[2] ^ x[3];
  }
}

INLINE word32 rotated(word32 x, int by) { return x << by | x >> (32 - by); }

/* As in steps.py. */
INLINE word32 next_word(word32 *s) {
  word32 result = rotated(s[0] + s[3], 7) + s[0], c = s[2] ^ s[0], d = s[3] ^ s[1];
  s[0] ^= d, s[2] = c ^ s[1] << 9, s[1] ^= c, s[3] = rotated(d, 11);
  return result;
}

/* One vector of lanes. */
typedef struct {
  real c[CONSTANTS + 1], y[N], at[N], sum[N], h, half, sixth, kick;
  real threshold[CELLS + 1], rearm[CELLS + 1], before[CELLS + 1];
  mask armed[CELLS + 1];
  word32 generator[4];
  Lanes lanes;
  real steps, spare, gap[CELLS + 1], onsets[CELLS + 1], onset[CELLS + 1], spike[CELLS + 1]; /* of copies */
} Group;

INLINE void set_step(Group *g, real h) { g->h = h, g->half = h * K(0.5), g->sixth = h * K(1. / 6); }

INLINE double time_after(const Call *call, int64_t row, double steps) { return call->time[row] + steps * call->step[row]; }

INLINE void count_onsets(Group *g, int cell, mask fires, real time) {
  mask begins = fires & (time - g->spike[cell] >= g->gap[cell]);
  g->onsets[cell] += pick(begins, all(1), all(0));
  g->onset[cell] = pick(begins, time, g->onset[cell]), g->spike[cell] = pick(fires, time, g->spike[cell]);
}

CALLED void note_spikes(const Call *call, Group *g, int64_t index, const real *after) {
  EACH(i, CELLS) {
    mask fires = g->armed[i] & (after[i] >= 0);
    if (!any(fires)) continue;
    g->armed[i] &= ~fires;
    fires &= facing(g->y, i, g->threshold[i]);
    real share = g->before[i] / (g->before[i] - after[i]);
    if (COPIES) count_onsets(g, i, fires, g->h * (K(index) + share));
    else for (unsigned lanes = lane_bits(fires) & ((1u << g->lanes.used) - 1); lanes; lanes &= lanes - 1) {
      int lane = __builtin_ctz(lanes);
      Trajectory *own = g->lanes.own + lane;
      note_spike(call, own, i, time_after(call, own->row, index + (double)share[lane]));
    }
  }
}

CALLED void note_steps(const Call *call, Group *g, int64_t index) {
  EACH(lane, g->lanes.used) note_step(g->lanes.own + lane, time_after(call, row_in(g->lanes, lane), index + 1), g->y, lane);
}

INLINE real uniform(Group *g) { return (converted((mask32)(next_word(g->generator) >> 1)) + K(0.5)) * K(0x1p-31); }

/* The second of a pair may be left for the next step. */
CALLED void add_gaussian_noise(const Call *call, Group *g, int64_t index) {
  EACH(i, call->noisy) {
    real pair[2] = {g->spare};
    if ((index * call->noisy + i) % 2 == 0) {
      real u = uniform(g), v = uniform(g);
      gaussian_pair(u, v, pair), g->spare = pair[1];
    }
    g->y[call->variables[i]] += g->kick * pair[0];
  }
}

INLINE void add_noise(const Call *call, Group *g) {
  for (int first = 0; first < call->noisy; first += 4) {
    word32 bytes = next_word(g->generator);
    UNROLLED(i, 4) if (first + i < call->noisy) {
      mask32 byte = (mask32)(bytes >> 8 * i & 255);
      g->y[call->variables[first + i]] += g->kick * converted((byte > 255 - TAIL) - (byte < TAIL));
    }
  }
}

INLINE void end_step(const Call *call, Group *g, int64_t index) {
  if (!COPIES) add_noise(call, g);
  else if (call->noisy) add_gaussian_noise(call, g, index);
  if (COPIES || index % BLOCK == BLOCK - 1) EACH(i, ANGLES) g->y[ANGLE_AT[i]] = wrapped(g->y[ANGLE_AT[i]]);
  real after[CELLS + 1];
  mask fires = {0};
  UNROLLED(i, CELLS) after[i] = height(g->y, i, g->threshold[i]), fires |= g->armed[i] & (after[i] >= 0);
  if (__builtin_expect(any(fires), 0)) note_spikes(call, g, index, after);
  UNROLLED(i, CELLS) g->armed[i] |= after[i] < g->rearm[i], g->before[i] = after[i];
  if (COPIES) {
    mask going = g->steps > K(index + 1); /* one that is done waits for its neighbours */
    set_step(g, pick(going, g->h, all(0))), g->kick = pick(going, g->kick, all(0));
  } else if (call->keeps_steps) note_steps(call, g, index);
}

INLINE void stage(Group *g, int stage) {
  real k[N];
  rates(g->c, 0, stage ? g->at : g->y, k);
  UNROLLED(i, N) {
    if (stage == 3) g->y[i] += g->sixth * (g->sum[i] + k[i]);
    else g->at[i] = g->y[i] + (stage < 2 ? g->half : g->h) * k[i], g->sum[i] = stage ? g->sum[i] + 2 * k[i] : k[i];
  }
}

CALLED void take_steps(const Call *restrict call, Group *restrict group, int used, int64_t from, int64_t to) {
  for (int64_t index = from; index < to; index++) {
    EACH(j, used) stage(group + j, 0);
    EACH(j, used) stage(group + j, 1);
    EACH(j, used) stage(group + j, 2);
    EACH(j, used) stage(group + j, 3);
    EACH(j, used) end_step(call, group + j, index);
  }
}

static void begin(const Call *call, Lanes lanes, Group *g) {
  real p[PARAMETERS + 1];
  load(lanes, call->point, PARAMETERS, p), setup(p, g->c);
  load(lanes, call->state, N, g->y), load(lanes, call->step, 1, &g->h);
  load(lanes, call->threshold, CELLS, g->threshold), load(lanes, call->rearm, CELLS, g->rearm);
  g->lanes = lanes, set_step(g, g->h);
  EACH(i, CELLS) g->before[i] = height(g->y, i, g->threshold[i]);
  EACH(lane, WIDTH) {
    int64_t row = row_in(lanes, lane);
    EACH(i, CELLS) g->armed[i][lane] = -call->armed[row * CELLS + i];
    if (call->noisy) {
      uint32_t round = call->elapsed[row] / call->round;
      seed(call->key[row], call->stop ? ~round : round, g->generator, lane);
      g->kick[lane] = *call->kick * sqrt(call->step[row]);
    }
  }
}

static void take_round(const Call *call, Pool *pool, real *unused) {
  Group group[GROUPS];
  int used = (pool->count + WIDTH - 1) / WIDTH;
  EACH(j, used) begin(call, lanes_of(pool, j), group + j);
  take_steps(call, group, used, 0, call->round);
  EACH(j, used) EACH(lane, group[j].lanes.used) {
    int64_t row = row_in(group[j].lanes, lane);
    EACH(i, N) call->state[row * N + i] = group[j].y[i][lane];
    EACH(i, CELLS) call->armed[row * CELLS + i] = -group[j].armed[i][lane];
    call->time[row] = time_after(call, row, call->round), call->elapsed[row] += call->round;
  }
}
