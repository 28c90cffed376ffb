/* Several lanes in one vector, and the functions that equations may use. SINGLE chooses float32. */
#define _GNU_SOURCE
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#if defined(__AVX512F__) && !ADAPTIVE /* adaptive trajectories are often few, and each waits for its neighbours */
#define BYTES 64
#else
#define BYTES 32
#endif

/* Adding SHIFT to a number leaves the nearest whole number in its lowest bits. */
#if SINGLE
typedef float number;
typedef int32_t whole;
typedef uint32_t bits;
#define SHIFT 12582912.0f
enum { DIGITS = 23, BIAS = 127 }; /* of the mantissa and the exponent */
#else
typedef double number;
typedef int64_t whole;
typedef uint64_t bits;
#define SHIFT 6755399441055744.0
enum { DIGITS = 52, BIAS = 1023 };
#endif
#define WIDTH ((int)(BYTES / sizeof(number)))
typedef number real __attribute__((vector_size(BYTES)));
typedef whole mask __attribute__((vector_size(BYTES)));
typedef bits word __attribute__((vector_size(BYTES)));
typedef uint32_t word32 __attribute__((vector_size(4 * WIDTH)));
typedef int32_t mask32 __attribute__((vector_size(4 * WIDTH)));

#define K(x) ((number)(x))
#define SIGN (8 * sizeof(number) - 1)
#define EACH(i, count) for (int i = 0; i < (count); i++)
#define UNROLLED(i, count) _Pragma("GCC unroll 16") EACH(i, count)
#define INLINE static inline __attribute__((always_inline))
#define CALLED static __attribute__((noinline, unused))
#if LARGE /* written out at each use, these would take long to compile */
#define SHARED CALLED
#else
#define SHARED INLINE
#endif

INLINE real all(double x) { return K(x) - (real){0}; }
INLINE real pick(mask m, real yes, real no) { return (real)((m & (mask)yes) | (~m & (mask)no)); }
INLINE real v_where(real m, real yes, real no) { return pick((mask)m, yes, no); }
INLINE real v_abs(real x) { return (real)((word)x << 1 >> 1); }
INLINE real v_sign(real x) { return pick(x > 0, all(1), pick(x < 0, all(-1), x)); }

INLINE real converted(mask32 x) {
#if __GNUC__ >= 9 || defined(__clang__)
  return __builtin_convertvector(x, real);
#else
  real result;
  EACH(i, WIDTH) result[i] = x[i];
  return result;
#endif
}

/* `least` and `most` return `a` if either is NaN. `lane_bits` has one bit for each lane of a mask. */
#if defined(__AVX__) && BYTES == 32 && SINGLE
INLINE real least(real a, real b) { return __builtin_ia32_minps256(b, a); }
INLINE real most(real a, real b) { return __builtin_ia32_maxps256(b, a); }
INLINE unsigned lane_bits(mask m) { return __builtin_ia32_movmskps256((real)m); }
#elif defined(__AVX__) && BYTES == 32
INLINE real least(real a, real b) { return __builtin_ia32_minpd256(b, a); }
INLINE real most(real a, real b) { return __builtin_ia32_maxpd256(b, a); }
INLINE unsigned lane_bits(mask m) { return __builtin_ia32_movmskpd256((real)m); }
#elif BYTES == 64 && SINGLE && !defined(__clang__) /* clang has other names, and needs no help */
INLINE real least(real a, real b) { return __builtin_ia32_minps512_mask(b, a, a, -1, 4); }
INLINE real most(real a, real b) { return __builtin_ia32_maxps512_mask(b, a, a, -1, 4); }
INLINE unsigned lane_bits(mask m) { return __builtin_ia32_ptestmd512(m, m, -1); }
#else
INLINE real least(real a, real b) { return pick(b < a, b, a); }
INLINE real most(real a, real b) { return pick(b > a, b, a); }
INLINE unsigned lane_bits(mask m) {
  whole slots = 0;
  EACH(i, WIDTH) slots |= m[i] & (1 << i);
  return slots;
}
#endif
INLINE int any(mask m) { return lane_bits(m) != 0; }
INLINE real v_minimum(real a, real b) { return least(a, b); }
INLINE real v_maximum(real a, real b) { return most(a, b); }

/* 2^k 2^r with |r| <= 1 / 2. At the ends of the range, 2^k is 0 or infinite. */
SHARED real v_exp2(real x) {
  x = least(most(x, all(-BIAS)), all(BIAS + 1));
  real shifted = x + (SHIFT + BIAS), r = x - (shifted - (SHIFT + BIAS)), power = (real)((word)shifted << DIGITS);
#if SINGLE /* the polynomial of least relative error, 9e-8, among those that give 2^0 = 1 */
  return power * (1 + r * (0.693146978f + r * (0.240222421f + r * (0.0555073374f + r * (0.00967151265f + r * 0.00132647271f)))));
#else
  r *= M_LN2;
  real r2 = r * r, r4 = r2 * r2, low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
  real middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
  real high = 1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800 + r * (1. / 39916800));
  return (low + r4 * (middle + r4 * high)) * power;
#endif
}
INLINE real v_exp(real x) { return v_exp2(x * K(M_LOG2E)); }

INLINE real v_cosh(real x) {
  real e = v_exp(v_abs(x));
  return (e + 1 / e) * K(0.5);
}

SHARED real v_tanh(real x) {
  real series = x - x * x * x * (K(1. / 3) - x * x * K(2. / 15)); /* where the quotient would cancel */
  return pick(v_abs(x) < K(SINGLE ? 0.1 : 5e-3), series, 1 - 2 / (v_exp2(x * K(2 * M_LOG2E)) + 1));
}

/* sin(x + quarters pi / 2), from the series on [-pi / 2, pi / 2]. */
SHARED real turned(real x, number quarters) {
  real shifted = x * K(M_1_PI) + quarters / 2 + SHIFT, k = shifted - SHIFT - quarters / 2;
  real r = x - k * K(3.140625) - k * K(9.67653589793238463e-4), r2 = r * r, r4 = r2 * r2, r8 = r4 * r4;
  real low = 1 - r2 * K(1. / 6) + r4 * (K(1. / 120) - r2 * K(1. / 5040));
  real high = K(1. / 362880) - r2 * K(1. / 39916800);
#if !SINGLE
  high += r4 * (1. / 6227020800 - r2 * (1. / 1307674368000));
  high += r8 * (1. / 355687428096000 - r2 * (1. / 121645100408832000.));
#endif
  return (real)((word)(r * (low + r8 * high)) ^ ((word)shifted << SIGN));
}
INLINE real v_sin(real x) { return turned(x, 0); }
INLINE real v_cos(real x) { return turned(x, 1); }

/* The same angle in [-pi, pi]. */
INLINE real wrapped(real x) { return x - K(2 * M_PI) * (x * K(0.5 / M_PI) + SHIFT - SHIFT); }

#define ONE_BY_ONE(name, function)           \
  CALLED real name(real x) {                 \
    EACH(i, WIDTH) x[i] = function(x[i]);    \
    return x;                                \
  }
ONE_BY_ONE(any_log, log)
ONE_BY_ONE(v_tan, tan)
ONE_BY_ONE(v_sinh, sinh)
ONE_BY_ONE(v_erf, erf)
ONE_BY_ONE(v_arcsin, asin)
ONE_BY_ONE(v_arccos, acos)
ONE_BY_ONE(v_arctan, atan)

INLINE real v_sqrt(real x) { /* compilers make this one instruction */
  real result;
  EACH(i, WIDTH) result[i] = SINGLE ? sqrtf(x[i]) : sqrt(x[i]);
  return result;
}

INLINE real v_floor(real x) {
  real nearest = pick(v_abs(x) < SHIFT / 3, x + SHIFT - SHIFT, x);
  return nearest - pick(nearest > x, all(1), all(0));
}

INLINE mask ordinary(real x) { return (x > K(SINGLE ? 1e-37 : 1e-307)) & (x < K(INFINITY)); }

/* For x = 2^k m with m near 1, by the series of log m = 2 artanh((m - 1) / (m + 1)). */
SHARED real v_log(real x) {
  word k = ((word)x + ((word)all(1) - (word)all(M_SQRT1_2))) >> DIGITS;
  real m = (real)((word)x - ((k - BIAS) << DIGITS)), s = (m - 1) / (m + 1), s2 = s * s, series = all(0);
#pragma GCC unroll 10
  for (int odd = SINGLE ? 9 : 19; odd > 0; odd -= 2) series = series * s2 + K(2. / odd);
  real result = ((real)(k | (word)all(SHIFT)) - (SHIFT + BIAS)) * K(M_LN2) + s * series;
  return any(~ordinary(x)) ? pick(ordinary(x), result, any_log(x)) : result;
}

CALLED real v_pow(real x, real y) {
  real result = v_exp(y * v_log(x));
  if (any(~ordinary(x))) EACH(i, WIDTH) if (!ordinary(x)[i]) result[i] = pow(x[i], y[i]);
  return result;
}

CALLED real v_arctan2(real y, real x) {
  EACH(i, WIDTH) y[i] = atan2(y[i], x[i]);
  return y;
}
