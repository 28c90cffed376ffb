/* The paper's circuit as one would first write it: scalar, double precision, no shortcuts.
 *
 * Each line of input is one run: I g eps sigma cycles V1 x1 V2 x2 V3 x3.
 * With sigma = 0: RK4 at step 0.1; prints the steps taken and the last lags of cells 2 and 3.
 * Otherwise: Euler-Maruyama at step 0.01; prints the steps taken, D and its standard error. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define SEGMENT 50
#define TRANSIENT 100

static double I, g, eps;

static void rates(const double *y, double *d) {
    double open[3];
    for (int i = 0; i < 3; i++) open[i] = 1 / (1 + exp(-100 * y[2 * i]));
    for (int i = 0; i < 3; i++) {
        double V = y[2 * i], x = y[2 * i + 1];
        d[2 * i] = V - V * V * V + I - x - g * (V + 1.5) * (open[(i + 1) % 3] + open[(i + 2) % 3]);
        d[2 * i + 1] = eps * (1 / (1 + exp(-10 * V)) - x);
    }
}

static void rk4(double *y, double h) {
    double k[4][6], z[6];
    rates(y, k[0]);
    for (int stage = 1; stage < 4; stage++) {
        for (int i = 0; i < 6; i++) z[i] = y[i] + (stage < 3 ? h / 2 : h) * k[stage - 1][i];
        rates(z, k[stage]);
    }
    for (int i = 0; i < 6; i++) y[i] += h / 6 * (k[0][i] + 2 * k[1][i] + 2 * k[2][i] + k[3][i]);
}

static double uniform(void) { /* in [-1, 1), from the high bits of a 64-bit linear congruential generator */
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state >> 11) / 4503599627370496.0 - 1;
}

static double gaussian(void) { /* the polar method */
    static double spare;
    static int have;
    if (!(have = !have)) return spare;
    double u, v, r;
    do u = uniform(), v = uniform(), r = u * u + v * v; while (r >= 1 || r == 0);
    r = sqrt(-2 * log(r) / r);
    spare = v * r;
    return u * r;
}

static void euler_maruyama(double *y, double h, double kick) {
    double d[6];
    rates(y, d);
    for (int i = 0; i < 6; i++) y[i] += h * d[i] + (i % 2 ? 0 : kick * gaussian());
}

static void print_diffusion(double **onset, const int *count, int cycles) {
    int at[3] = {0, 0, 0}, segments = 0;
    double origin[3] = {0, 0, 0}, slope = 0, sum = 0, squares = 0;
    for (int k = TRANSIENT; k < cycles; k++) {
        int n = (k - TRANSIENT + SEGMENT - 1) % SEGMENT + 1;
        for (int j = 1; j < 3; j++) {
            while (at[j] + 2 < count[j] && onset[j][at[j] + 1] <= onset[0][k]) at[j]++;
            double *t = onset[j] + at[j], lag = k - at[j] - (onset[0][k] - t[0]) / (t[1] - t[0]);
            slope += (lag - origin[j]) * (lag - origin[j]) * (n - (SEGMENT + 1) / 2.0);
            if (n == SEGMENT) origin[j] = lag;
        }
        if (n < SEGMENT) continue;
        slope /= SEGMENT * (SEGMENT * SEGMENT - 1) / 12.0;
        if (k > TRANSIENT) sum += slope, squares += slope * slope, segments++;
        slope = 0;
    }
    printf("%g %g\n", sum / segments, sqrt((squares - sum * sum / segments) / segments / (segments - 1)));
}

int main(void) {
    double sigma, length, y[6];
    while (scanf("%lf %lf %lf %lf %lf", &I, &g, &eps, &sigma, &length) == 5) {
        for (int i = 0; i < 6; i++)
            if (scanf("%lf", y + i) != 1) return 1;
        int cycles = length + (sigma > 0 ? TRANSIENT + 1 : 0), count[3] = {0, 0, 0}, armed[3] = {0, 0, 0};
        double h = sigma > 0 ? 0.01 : 0.1, kick = sigma * sqrt(h), *onset[3];
        for (int j = 0; j < 3; j++) onset[j] = calloc(4 * cycles, sizeof(double));
        long step = 0;
        for (; count[0] < cycles && step * h < 400.0 * cycles; step++) {
            double before[3] = {y[0], y[2], y[4]};
            if (sigma > 0) euler_maruyama(y, h, kick); else rk4(y, h);
            for (int j = 0; j < 3; j++) {
                if (armed[j] && y[2 * j] >= 0 && count[j] < 4 * cycles) {
                    onset[j][count[j]++] = (step + before[j] / (before[j] - y[2 * j])) * h;
                    armed[j] = 0;
                }
                if (y[2 * j] < -0.5) armed[j] = 1;
            }
        }
        printf("%ld ", step);
        if (count[0] < cycles || count[1] < 2 || count[2] < 2) puts("nan nan");
        else if (sigma > 0) print_diffusion(onset, count, cycles);
        else {
            double *t = onset[0] + cycles - 2;
            for (int j = 1; j < 3; j++) printf("%.8f%c", (onset[j][count[j] - 1] - t[0]) / (t[1] - t[0]), " \n"[j - 1]);
        }
        for (int j = 0; j < 3; j++) free(onset[j]);
    }
    return 0;
}
