/* The kernels of push.py. They follow the text of hop.c. */

typedef struct {
  int64_t nodes, stride;
  const int64_t *row; /* each copy's row of `kicks` */
  const float *size, *kicks;
  float *states; /* (copy, node, variable), after each kick; null unless recorded */
} Push;

INLINE int64_t copy_in(const Hop *hop, int64_t first, int slot) {
  return first + slot < hop->count ? first + slot : hop->count - 1;
}

CALLED void kick(const Hop *hop, const Push *push, int64_t first, Flock *f, int64_t node) {
  EACH(slot, WIDTH) {
    int64_t index = copy_in(hop, first, slot);
    const float *kicks = push->kicks + (push->row[index] * push->nodes + node) * hop->noisy;
    EACH(i, hop->noisy) f->y[hop->variables[i]][slot] += push->size[index] * kicks[i];
    if (push->states) EACH(i, N) push->states[(index * push->nodes + node) * N + i] = f->y[i][slot];
  }
}

void push_copies(const Hop *hop, const Push *push) {
  Hop calm = *hop;
  calm.noisy = 0;
  unsigned control = flush_to_zero();
  for (int64_t first = 0; first < hop->count; first += GROUPS * WIDTH) {
    Flock flock[GROUPS] = {0};
    int used = 0;
    for (; used < GROUPS && first + used * WIDTH < hop->count; used++) take_off(&calm, first + used * WIDTH, flock + used);
    for (int64_t node = 0; node < push->nodes; node++) {
      EACH(j, used) kick(hop, push, first + j * WIDTH, flock + j, node);
      fly(&calm, flock, used, node * push->stride, (node + 1) * push->stride);
    }
    EACH(j, used) land(hop, first + j * WIDTH, flock + j);
  }
  restore(control);
}

/* One path's covector goes back from its node `last`. A vector holds the nudged states of WIDTH nodes. */
void pull_back(int64_t last, int64_t stride, const double *step, const double *point, const double *nudge,
               const float *states, double (*covector)[N]) {
  Flock flock[2] = {0};
  real p[PARAMETERS + 1];
  EACH(i, PARAMETERS) p[i] = all(point[i]);
  EACH(side, 2) setup(p, flock[side].c), flock[side].h = all(*step);
  unsigned control = flush_to_zero();
  for (int64_t end = last; end > 0; end -= WIDTH) {
    real y[N], slope[N][N];
    EACH(slot, WIDTH) EACH(i, N) y[i][slot] = states[(end - 1 - slot > 0 ? end - 1 - slot : 0) * N + i];
    EACH(j, N) {
      EACH(side, 2) {
        EACH(i, N) flock[side].y[i] = y[i];
        flock[side].y[j] += K(side ? -nudge[j] : nudge[j]);
      }
      EACH(index, stride) UNROLLED(stage, 4) EACH(side, 2) hop_stage(flock + side, stage);
      EACH(i, N) slope[j][i] = (flock[0].y[i] - flock[1].y[i]) * K(0.5 / nudge[j]);
    }
    for (int64_t slot = 0, node = end - 1; slot < WIDTH && node >= 0; slot++, node--)
      EACH(j, N) EACH(i, N) covector[node][j] += slope[j][i][slot] * covector[node + 1][i];
  }
  restore(control);
}
