/* The kernel of fixed.py. A stage waits for the one before it, so GROUPS vectors of lanes take turns. */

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
static void seed(uint64_t key, uint32_t round, word32 *generator, int slot) {
  uint32_t stream[4] = {0, 0, 0, round};
  philox((uint32_t)key, (uint32_t)(key >> 32), stream);
  EACH(i, 4) {
    uint32_t x[4] = {0, i, 0, 0};
    philox(stream[0], stream[1], x);
    generator[i][slot] = x[0] ^ x[1] ^ x[2] ^ x[3];
  }
}

INLINE word32 rotated(word32 x, int by) { return x << by | x >> (32 - by); }

/* As in steps.py. */
INLINE word32 next_word(word32 *s) {
  word32 result = rotated(s[0] + s[3], 7) + s[0], c = s[2] ^ s[0], d = s[3] ^ s[1];
  s[0] ^= d, s[2] = c ^ s[1] << 9, s[1] ^= c, s[3] = rotated(d, 11);
  return result;
}

typedef struct {
  real c[CONSTANTS + 1], y[N], at[N], sum[N], h, half, sixth, kick;
  real threshold[CELLS + 1], rearm[CELLS + 1], before[CELLS + 1];
  mask armed[CELLS + 1];
  word32 generator[4];
} Group;

static void begin(const Call *call, int64_t first, Group *g) {
  real p[PARAMETERS + 1];
  load(call, first, call->point, PARAMETERS, p), setup(p, g->c);
  load(call, first, call->state, N, g->y), load(call, first, call->step, 1, &g->h);
  load(call, first, call->threshold, CELLS, g->threshold), load(call, first, call->rearm, CELLS, g->rearm);
  g->half = g->h * K(0.5), g->sixth = g->h * K(1. / 6);
  EACH(i, CELLS) g->before[i] = height(g->y, i, g->threshold[i]);
  EACH(slot, WIDTH) {
    int64_t lane = lane_in(call, first, slot);
    EACH(i, CELLS) g->armed[i][slot] = -call->armed[lane * CELLS + i];
    if (call->noisy) {
      seed(call->key[lane], (uint32_t)(call->elapsed[lane] / call->attempts), g->generator, slot);
      g->kick[slot] = call->sigma * sqrt(call->step[lane]);
    }
  }
}

CALLED void note_spikes(const Call *call, int64_t first, Group *g, int index, const real *after) {
  EACH(i, CELLS) {
    mask fires = g->armed[i] & (after[i] >= 0);
    if (!any(fires)) continue;
    g->armed[i] &= ~fires;
    fires &= facing(g->y, i, g->threshold[i]);
    real share = g->before[i] / (g->before[i] - after[i]);
    for (unsigned slots = slots_of(fires); slots; slots &= slots - 1) {
      int slot = __builtin_ctz(slots);
      int64_t lane = lane_in(call, first, slot), row = lane * CELLS + i;
      if (first + slot < call->count && call->fired[row] < call->room)
        call->spikes[row * call->room + call->fired[row]++] =
            call->passed[lane] + (index + (double)share[slot]) * call->step[lane];
    }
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

INLINE void end_step(const Call *call, int64_t first, Group *g, int index) {
  add_noise(call, g);
  if (index % BLOCK == BLOCK - 1) EACH(i, ANGLES) g->y[ANGLE_AT[i]] = wrapped(g->y[ANGLE_AT[i]]);
  real after[CELLS + 1];
  mask fires = {0};
  UNROLLED(i, CELLS) after[i] = height(g->y, i, g->threshold[i]), fires |= g->armed[i] & (after[i] >= 0);
  if (__builtin_expect(any(fires), 0)) note_spikes(call, first, g, index, after);
  UNROLLED(i, CELLS) g->armed[i] |= after[i] < g->rearm[i], g->before[i] = after[i];
  if (call->times) {
    real time = g->h * K(index + 1);
    store(call, first, call->times + index, call->attempts, 1, &time);
    store(call, first, call->states + index * N, call->attempts * N, N, g->y);
  }
}

INLINE void stage(Group *g, int stage) {
  real k[N];
  rates(g->c, 0, stage ? g->at : g->y, k);
  UNROLLED(i, N) {
    if (stage == 3) g->y[i] += g->sixth * (g->sum[i] + k[i]);
    else g->at[i] = g->y[i] + (stage < 2 ? g->half : g->h) * k[i], g->sum[i] = stage ? g->sum[i] + 2 * k[i] : k[i];
  }
}

static void run(const Call *call, int64_t first, real *workspace) {
  Group group[GROUPS];
  int used = 0;
  for (; used < GROUPS && first + used * WIDTH < call->count; used++) begin(call, first + used * WIDTH, group + used);
  EACH(index, call->attempts) {
    EACH(j, used) stage(group + j, 0);
    EACH(j, used) stage(group + j, 1);
    EACH(j, used) stage(group + j, 2);
    EACH(j, used) stage(group + j, 3);
    EACH(j, used) end_step(call, first + j * WIDTH, group + j, index);
  }
  EACH(j, used) {
    store(call, first + j * WIDTH, call->state, N, N, group[j].y);
    EACH(slot, WIDTH) {
      if (first + j * WIDTH + slot >= call->count) break;
      int64_t lane = lane_in(call, first + j * WIDTH, slot);
      EACH(i, CELLS) call->armed[lane * CELLS + i] = -group[j].armed[i][slot];
      call->passed[lane] += call->attempts * call->step[lane], call->elapsed[lane] += call->attempts;
    }
  }
}
