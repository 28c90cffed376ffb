/* Follows vectors.h, which holds all that kernels ask of a compiler beyond plain C. Fast math breaks each of
 * these rules, and the kernels rely on each. */

const char *broken_rule(void) {
  volatile number opaque[] = {2.25, 0, 49}; /* which the compiler cannot fold */
  real x = all(opaque[0]), zero = all(opaque[1]), nan = zero / all(opaque[1]);
  if (any(x + SHIFT - SHIFT != 2)) return "reorders sums";
  if (!any(nan != nan) || isfinite(nan[0])) return "takes every number to be finite";
  if (any(all(opaque[2]) / 49 != 1)) return "divides by way of a reciprocal";
  return any(converted((mask32){0} + (int32_t)opaque[2]) != 49) ? "miscompiles vectors" : "";
}
