#include "slice.h"

#include <math.h>

/* Shrinkage about halves the interval, so it has collapsed onto x long before its limit. */
enum { MOST_STEPS = 64, MOST_SHRINKS = 4096 };

static bool in_slice(gb_log_density *log_density, void *data, double x, double height)
{
    const double value = log_density(x, data);
    return isfinite(value) && value >= height;
}

double gb_slice(gb_rng *rng, gb_log_density *log_density, void *data, double x, double width)
{
    const double height = log_density(x, data) - gb_exponential(rng);
    if (!isfinite(height))
        return x;

    /* Sharing the steps between the two sides at random keeps the bounded search reversible. */
    double left = x - width * gb_uniform(rng), right = left + width;
    int left_steps = gb_index(rng, MOST_STEPS), right_steps = MOST_STEPS - 1 - left_steps;
    while (left_steps-- > 0 && in_slice(log_density, data, left, height))
        left -= width;
    while (right_steps-- > 0 && in_slice(log_density, data, right, height))
        right += width;

    for (int shrink = 0; shrink < MOST_SHRINKS; shrink++) {
        const double candidate = left + (right - left) * gb_uniform(rng);
        if (in_slice(log_density, data, candidate, height))
            return candidate;
        *(candidate < x ? &left : &right) = candidate;
    }
    return x;
}

/* The t density, less a constant. Its distribution function is (1 + z / sqrt(2 + z^2)) / 2. */
static double log_guide(double z) { return -1.5 * log(2 + z * z); }

double gb_guided_slice(gb_rng *rng, gb_log_density *log_density, void *data, double x,
                       double *value, gb_guess guess)
{
    const double start = (x - guess.centre) / guess.scale, place = start / sqrt(2 + start * start);
    const double height = *value - log_guide(start) - gb_exponential(rng);
    double left = -1, right = 1;
    for (int shrink = 0; shrink < MOST_STEPS && isfinite(height); shrink++) {
        const double u = left + (right - left) * gb_uniform(rng), z = u * sqrt(2 / (1 - u * u));
        const double candidate = guess.centre + guess.scale * z;
        *value = log_density(candidate, data);
        if (isfinite(*value) && *value - log_guide(z) >= height)
            return candidate;
        *(u < place ? &left : &right) = u;
    }
    *value = log_density(x, data);
    return x;
}
