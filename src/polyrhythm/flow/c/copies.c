/* Copies into the lanes of fixed.c, and out again: see copies.py and kicks.py. Times count from the call. */

typedef struct {
  double state[N], step, armed[CELLS], onsets[CELLS], since_onset[CELLS], since_spike[CELLS];
} Copy;

typedef struct {
  int64_t count, noisy, nodes, stride; /* with `nodes`, the noisy variables get a given kick every `stride` steps */
  const int64_t *variables, *owner, *steps, *train; /* a copy's row in the next four arrays, and in `kicks` */
  const double *point, *threshold, *rearm, *gap;
  const double *duration, *sigma; /* the second is null without noise */
  const uint32_t (*seeds)[4];
  const float *size, *kicks;
  float *states; /* (copy, node, variable), after each kick; null unless recorded */
  const Copy *from;
  Copy *to;
} Copies;

INLINE int64_t copy_in(const Copies *copies, int64_t first, int lane) {
  return first + lane < copies->count ? first + lane : copies->count - 1;
}

/* Returns the most steps that any of them takes. */
static int64_t load_copies(const Copies *copies, int64_t first, Group *g) {
  real p[PARAMETERS + 1], h;
  int64_t longest = 0;
  EACH(lane, WIDTH) {
    int64_t index = copy_in(copies, first, lane), row = copies->owner[index], steps = copies->steps[index];
    const Copy *copy = copies->from + index;
    EACH(i, PARAMETERS) p[i][lane] = copies->point[row * PARAMETERS + i];
    EACH(i, N) g->y[i][lane] = copy->state[i];
    EACH(i, CELLS) {
      g->threshold[i][lane] = copies->threshold[row * CELLS + i], g->rearm[i][lane] = copies->rearm[row * CELLS + i];
      g->gap[i][lane] = copies->gap[row * CELLS + i], g->armed[i][lane] = -(copy->armed[i] > 0);
      g->onset[i][lane] = -copy->since_onset[i], g->spike[i][lane] = -copy->since_spike[i];
    }
    g->steps[lane] = steps, h[lane] = copies->duration[index] / steps;
    longest = steps > longest ? steps : longest;
    if (!copies->sigma) continue;
    g->kick[lane] = copies->sigma[index];
    EACH(i, 4) g->generator[i][lane] = copies->seeds[index][i];
  }
  setup(p, g->c), set_step(g, h), g->kick *= v_sqrt(h);
  EACH(i, CELLS) g->before[i] = height(g->y, i, g->threshold[i]);
  return longest;
}

static void store_copies(const Copies *copies, int64_t first, const Group *g) {
  for (int lane = 0; lane < WIDTH && first + lane < copies->count; lane++) {
    const Copy *old = copies->from + first + lane;
    Copy *copy = copies->to + first + lane;
    double duration = copies->duration[first + lane];
    EACH(i, N) copy->state[i] = g->y[i][lane];
    copy->step = old->step;
    EACH(i, CELLS) {
      copy->armed[i] = -g->armed[i][lane], copy->onsets[i] = old->onsets[i] + g->onsets[i][lane];
      copy->since_onset[i] = duration - g->onset[i][lane], copy->since_spike[i] = duration - g->spike[i][lane];
    }
  }
}

CALLED void give_kicks(const Copies *copies, int64_t first, Group *g, int64_t node) {
  EACH(lane, WIDTH) {
    int64_t index = copy_in(copies, first, lane);
    const float *kicks = copies->kicks + (copies->train[index] * copies->nodes + node) * copies->noisy;
    EACH(i, copies->noisy) g->y[copies->variables[i]][lane] += copies->size[index] * kicks[i];
    if (copies->states) EACH(i, N) copies->states[(index * copies->nodes + node) * N + i] = g->y[i][lane];
  }
}

void propagate(const Copies *copies) {
  const Call call = {.noisy = copies->sigma ? copies->noisy : 0, .variables = copies->variables};
  unsigned control = flush_to_zero();
  for (int64_t first = 0; first < copies->count; first += GROUPS * WIDTH) {
    Group group[GROUPS] = {0};
    int64_t used = 0, longest = 0;
    for (; used < GROUPS && first + used * WIDTH < copies->count; used++) {
      int64_t steps = load_copies(copies, first + used * WIDTH, group + used);
      longest = steps > longest ? steps : longest;
    }
    for (int64_t node = 0; node < copies->nodes; node++) {
      EACH(j, used) give_kicks(copies, first + j * WIDTH, group + j, node);
      take_steps(&call, group, used, node * copies->stride, (node + 1) * copies->stride);
    }
    take_steps(&call, group, used, copies->nodes * copies->stride, longest);
    EACH(j, used) store_copies(copies, first + j * WIDTH, group + j);
  }
  restore(control);
}

/* One path's covector goes back from its node `last`. A vector holds the nudged states of WIDTH nodes. */
void pull_back(int64_t last, int64_t stride, const double *step, const double *point, const double *nudge,
               const float *states, double (*covector)[N]) {
  const Call call = {0};
  Group group[2] = {0};
  real p[PARAMETERS + 1];
  EACH(i, PARAMETERS) p[i] = all(point[i]);
  EACH(side, 2) setup(p, group[side].c), set_step(group + side, all(*step)), group[side].steps = all(INFINITY);
  EACH(side, 2) EACH(i, CELLS) group[side].rearm[i] = all(-INFINITY);
  unsigned control = flush_to_zero();
  for (int64_t end = last; end > 0; end -= WIDTH) {
    real y[N], slope[N][N];
    EACH(lane, WIDTH) EACH(i, N) y[i][lane] = states[(end - 1 - lane > 0 ? end - 1 - lane : 0) * N + i];
    EACH(j, N) {
      EACH(side, 2) {
        EACH(i, N) group[side].y[i] = y[i];
        group[side].y[j] += K(side ? -nudge[j] : nudge[j]);
      }
      take_steps(&call, group, 2, 0, stride);
      EACH(i, N) {
        real gap = group[0].y[i] - group[1].y[i];
        slope[j][i] = (ANGLE[i] ? wrapped(gap) : gap) * K(0.5 / nudge[j]);
      }
    }
    for (int64_t lane = 0, node = end - 1; lane < WIDTH && node >= 0; lane++, node--)
      EACH(j, N) EACH(i, N) covector[node][j] += slope[j][i][lane] * covector[node + 1][i];
  }
  restore(control);
}
