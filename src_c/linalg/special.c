#include "special.h"

#include <math.h>

static const double LOG_ROOT_TWO_PI = 0.9189385332046728;
static const double LEAST_FOR_SERIES = 12; /* from which it is exact to rounding */

static double stirling_series(double x)
{
    const double z = 1 / (x * x);
    return (1.0 / 12 - z * (1.0 / 360 - z * (1.0 / 1260 - z * (1.0 / 1680 - z / 1188)))) / x;
}

static double stirling_formula(double x) { return (x - 0.5) * log(x) - x + LOG_ROOT_TWO_PI; }

/* The C library's lgamma writes to a global variable. */
double gb_log_gamma(double x)
{
    double product = 1;
    for (; x < LEAST_FOR_SERIES; x++)
        product *= x;
    return stirling_formula(x) + stirling_series(x) - (product == 1 ? 0 : log(product));
}

double gb_stirling_remainder(double x)
{
    return x < LEAST_FOR_SERIES ? gb_log_gamma(x) - stirling_formula(x) : stirling_series(x);
}
