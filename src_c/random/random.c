#include "random.h"

#include <float.h>
#include <math.h>

/* The finaliser of SplitMix64, which the authors of xoshiro recommend for seeding it. */
static uint64_t scramble(uint64_t x)
{
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

void gb_seed(gb_rng *rng, const uint64_t key[4], uint64_t stream)
{
    const uint64_t golden = 0x9e3779b97f4a7c15;
    for (uint64_t i = 0; i < 4 * GB_LANES; i++)
        rng->state[i] = scramble(key[i / GB_LANES] + golden * (stream * 4 * GB_LANES + i + 1));
    rng->uniforms.n_left = rng->exponentials.n_left = rng->normals.n_left = 0;
}

int gb_categorical(gb_rng *rng, int n, const double *weights, double total)
{
    double left = gb_uniform(rng) * total;
    int index = 0;
    while (index < n - 1 && (left -= weights[index]) > 0)
        index++;
    return index;
}

/* Marsaglia and Tsang (2000). */
double gb_gamma(gb_rng *rng, double shape)
{
    if (shape == 1)
        return gb_exponential(rng);
    if (shape < 1) {
        const double boosted = gb_gamma(rng, shape + 1);
        return boosted * exp(-gb_exponential(rng) / shape);
    }
    const double d = shape - 1.0 / 3, c = 1 / sqrt(9 * d);
    for (;;) {
        const double x = gb_normal(rng), root = 1 + c * x, v = root * root * root;
        if (root <= 0)
            continue;
        const double u = gb_uniform(rng), x2 = x * x;
        if (u < 1 - 0.0331 * x2 * x2 || log(u) < 0.5 * x2 + d * (1 - v + log(v)))
            return d * v;
    }
}

/* Michael, Schucany and Haas (1976). Their smaller root is a difference that cancels when the mean
   is large, so its reciprocal is formed instead, from positive terms alone. */
double gb_inverse_gaussian(gb_rng *rng, double mean, double shape)
{
    const double z = gb_normal(rng), half = fmax(0.5 * z * z / shape, DBL_MIN), rate = 1 / mean;
    const double root = 1 / (rate + half + sqrt(half) * sqrt(half + 2 * rate));
    return gb_uniform(rng) * (1 + root * rate) <= 1 ? root : mean * (mean / root);
}
