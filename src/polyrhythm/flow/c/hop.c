/* The kernel of hop.py. It follows the text of fixed.c, and uses its random generator. */

typedef struct {
  double state[N], step, armed[CELLS], onsets[CELLS], since_onset[CELLS], since_spike[CELLS];
} Copy;

typedef struct {
  int64_t count, noisy;
  const int64_t *variables, *owner, *steps;    /* `owner` is each copy's row in the next four arrays */
  const double *point, *threshold, *rearm, *gap;
  const double *duration, *sigma;
  const uint32_t (*seeds)[4];
  const Copy *from;
  Copy *to;
} Hop;

/* One vector of copies. Times count from the beginning of the hop. */
typedef struct {
  real c[CONSTANTS + 1], y[N], at[N], sum[N], h, steps, kick;
  real threshold[CELLS], rearm[CELLS], gap[CELLS], before[CELLS], onsets[CELLS], onset[CELLS], spike[CELLS];
  mask armed[CELLS];
  word32 generator[4];
  real spare; /* the second of a pair of Gaussian numbers */
} Flock;

static int64_t take_off(const Hop *hop, int64_t first, Flock *f) {
  real p[PARAMETERS + 1];
  int64_t longest = 0;
  EACH(slot, WIDTH) {
    int64_t index = first + slot < hop->count ? first + slot : hop->count - 1;
    int64_t row = hop->owner[index], steps = hop->steps[index];
    const Copy *copy = hop->from + index;
    EACH(i, PARAMETERS) p[i][slot] = hop->point[row * PARAMETERS + i];
    EACH(i, N) f->y[i][slot] = copy->state[i];
    EACH(i, CELLS) {
      f->threshold[i][slot] = hop->threshold[row * CELLS + i], f->rearm[i][slot] = hop->rearm[row * CELLS + i];
      f->gap[i][slot] = hop->gap[row * CELLS + i], f->armed[i][slot] = -(copy->armed[i] > 0);
      f->onset[i][slot] = -copy->since_onset[i], f->spike[i][slot] = -copy->since_spike[i];
    }
    f->steps[slot] = steps, f->h[slot] = hop->duration[index] / steps;
    longest = steps > longest ? steps : longest;
    if (!hop->noisy) continue;
    f->kick[slot] = hop->sigma[index];
    EACH(i, 4) f->generator[i][slot] = hop->seeds[index][i];
  }
  setup(p, f->c);
  if (hop->noisy) f->kick *= v_sqrt(f->h);
  EACH(i, CELLS) f->before[i] = height(f->y, i, f->threshold[i]), f->onsets[i] = all(0);
  return longest;
}

static void land(const Hop *hop, int64_t first, const Flock *f) {
  for (int slot = 0; slot < WIDTH && first + slot < hop->count; slot++) {
    const Copy *old = hop->from + first + slot;
    Copy *copy = hop->to + first + slot;
    double duration = hop->duration[first + slot];
    EACH(i, N) copy->state[i] = f->y[i][slot];
    copy->step = old->step;
    EACH(i, CELLS) {
      copy->armed[i] = -f->armed[i][slot], copy->onsets[i] = old->onsets[i] + f->onsets[i][slot];
      copy->since_onset[i] = duration - f->onset[i][slot], copy->since_spike[i] = duration - f->spike[i][slot];
    }
  }
}

INLINE void hop_stage(Flock *f, int stage) {
  real k[N];
  rates(f->c, 0, stage ? f->at : f->y, k);
  UNROLLED(i, N) {
    if (stage == 3) f->y[i] += f->h * K(1. / 6) * (f->sum[i] + k[i]);
    else f->at[i] = f->y[i] + (stage < 2 ? f->h * K(0.5) : f->h) * k[i], f->sum[i] = stage ? f->sum[i] + 2 * k[i] : k[i];
  }
}

INLINE real uniform(Flock *f) {
  return (converted((mask32)(next_word(f->generator) >> 1)) + K(0.5)) * K(0x1p-31);
}

CALLED void hop_noise(const Hop *hop, Flock *f, int64_t index) {
  EACH(i, hop->noisy) {
    real pair[2] = {f->spare};
    if ((index * hop->noisy + i) % 2 == 0) {
      real u = uniform(f), v = uniform(f);
      gaussian_pair(u, v, pair), f->spare = pair[1];
    }
    f->y[hop->variables[i]] += f->kick * pair[0];
  }
}

INLINE void end_hop_step(const Hop *hop, Flock *f, int64_t index) {
  if (hop->noisy) hop_noise(hop, f, index);
  UNROLLED(i, ANGLES) f->y[ANGLE_AT[i]] = wrapped(f->y[ANGLE_AT[i]]);
  UNROLLED(i, CELLS) {
    real a = f->before[i], b = f->before[i] = height(f->y, i, f->threshold[i]);
    mask fires = f->armed[i] & (b >= 0);
    if (__builtin_expect(any(fires), 0)) {
      f->armed[i] &= ~fires, fires &= facing(f->y, i, f->threshold[i]);
      real time = f->h * (K(index) + a / (a - b));
      mask begins = fires & (time - f->spike[i] >= f->gap[i]);
      f->onsets[i] += pick(begins, all(1), all(0));
      f->onset[i] = pick(begins, time, f->onset[i]), f->spike[i] = pick(fires, time, f->spike[i]);
    }
    f->armed[i] |= b < f->rearm[i];
  }
  mask going = f->steps > K(index + 1); /* a copy that is done waits for its neighbours */
  f->h = pick(going, f->h, all(0)), f->kick = pick(going, f->kick, all(0));
}

CALLED void fly(const Hop *hop, Flock *flock, int used, int64_t from, int64_t to) {
  for (int64_t index = from; index < to; index++) {
    UNROLLED(stage, 4) EACH(j, used) hop_stage(flock + j, stage);
    EACH(j, used) end_hop_step(hop, flock + j, index);
  }
}

void hop_copies(const Hop *hop) {
  unsigned control = flush_to_zero();
  for (int64_t first = 0; first < hop->count; first += GROUPS * WIDTH) {
    Flock flock[GROUPS] = {0};
    int64_t used = 0, longest = 0;
    for (; used < GROUPS && first + used * WIDTH < hop->count; used++) {
      int64_t steps = take_off(hop, first + used * WIDTH, flock + used);
      longest = steps > longest ? steps : longest;
    }
    fly(hop, flock, used, 0, longest);
    EACH(j, used) land(hop, first + j * WIDTH, flock + j);
  }
  restore(control);
}
