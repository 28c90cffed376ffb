/* Two Gaussian numbers from two uniform ones in (0, 1], by the method of Box and Muller. */
INLINE void gaussian_pair(real u, real v, real *pair) {
  real radius = v_sqrt(v_abs(-2 * v_log(u))), angle = K(2 * M_PI) * v;
  pair[0] = radius * v_cos(angle), pair[1] = radius * v_sin(angle);
}
