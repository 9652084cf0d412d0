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
