/* The kernel of variational.py. A state has a row for each variable: its value, then its N derivatives. */

typedef real Row[N + 1];
#if N <= 9 /* longer loops, written out, would take long to compile */
#define SHORT UNROLLED
#else
#define SHORT EACH
#endif

static void slope(const real *c, const Row *z, real *jacobian, Row *restrict out) {
  real y[N], rate[N];
  EACH(i, N) y[i] = z[i][0];
  linearised(c, y, rate, jacobian);
  SHORT(i, N) {
    out[i][0] = rate[i];
    SHORT(column, N) {
      real sum = all(0);
      SHORT(k, FROM[i + 1] - FROM[i]) sum += jacobian[FROM[i] + k] * z[COLUMN[FROM[i] + k]][column + 1];
      out[i][column + 1] = sum;
    }
  }
}

static void step(const real *c, real h, Row *z, real *workspace) {
  static const double REACH[] = {0.5, 0.5, 1, 0}, WEIGHT[] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};
  Row *trial = (Row *)workspace, *k = trial + N, *sum = k + N;
  EACH(i, N) EACH(j, N + 1) trial[i][j] = sum[i][j] = z[i][j];
  EACH(stage, 4) {
    slope(c, trial, (real *)(sum + N), k);
    real reach = h * REACH[stage], weight = h * WEIGHT[stage];
    EACH(i, N) SHORT(j, N + 1) sum[i][j] += weight * k[i][j], trial[i][j] = z[i][j] + reach * k[i][j];
  }
  EACH(i, N) EACH(j, N + 1) z[i][j] = sum[i][j];
}

int flows(int64_t count, int64_t segments, int64_t substeps, const double *starts, const double *points,
          const double *durations, double *ends, double *jacobians) {
  Row *z;
  if (posix_memalign((void **)&z, sizeof(real), 4 * N * sizeof(Row) + ENTRIES * sizeof(real))) return 1;
#ifdef __SSE__ /* numbers that underflow are slow, unless they are taken for zero */
  unsigned control = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(control | 0x8040);
#endif
  for (int64_t first = 0; first < count; first += WIDTH) {
    int used = count - first < WIDTH ? count - first : WIDTH;
    real p[PARAMETERS + 1], c[CONSTANTS + 1], h;
    EACH(slot, WIDTH) {
      int64_t lane = first + (slot < used ? slot : used - 1);
      EACH(i, PARAMETERS) p[i][slot] = points[lane * PARAMETERS + i];
      EACH(i, N) z[i][0][slot] = starts[lane * N + i];
      h[slot] = durations[lane] / (segments * substeps);
    }
    setup(p, c);
    EACH(segment, segments) {
      EACH(i, N) EACH(j, N) z[i][j + 1] = all(i == j);
      EACH(_, substeps) step(c, h, z, (real *)(z + N));
      EACH(slot, used) EACH(i, N) {
        int64_t row = ((first + slot) * segments + segment) * N + i;
        ends[row] = z[i][0][slot];
        EACH(j, N) jacobians[row * N + j] = z[i][j + 1][slot];
      }
    }
  }
#ifdef __SSE__
  __builtin_ia32_ldmxcsr(control);
#endif
  free(z);
  return 0;
}

/* The rates and then the Jacobian's entries, for the kernel's proof. */
void formulas(int64_t count, const double *state, const double *point, double *out) {
  EACH(lane, count) {
    real p[PARAMETERS + 1], c[CONSTANTS + 1], y[N], found[N + ENTRIES];
    EACH(i, PARAMETERS) p[i] = all(*point++);
    EACH(i, N) y[i] = all(*state++);
    setup(p, c), linearised(c, y, found, found + N);
    EACH(i, N + ENTRIES) *out++ = found[i][0];
  }
}
