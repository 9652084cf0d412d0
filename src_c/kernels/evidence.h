/* Sums over the grid of a block's prior variance. */
#include "dots.h"

/* Four running maxima do not wait for one another. */
INLINE double maximum(int n, const double *x)
{
    double a = x[0], b = a, c = a, d = a;
    int i = 0;
    for (; i + 4 <= n; i += 4)
        a = larger(a, x[i]), b = larger(b, x[i + 1]), c = larger(c, x[i + 2]),
        d = larger(d, x[i + 3]);
    for (; i < n; i++)
        a = larger(a, x[i]);
    return larger(larger(a, b), larger(c, d));
}

static double exponentiate(int n, double *weights, double *total)
{
    const double top = maximum(n, weights);
    for (int i = 0; i < n; i++)
        weights[i] = exponential(weights[i] - top);
    *total = sum(n, weights);
    return top;
}

static void add_log_evidence(int size, const double *r, const double *w,
                             const double *restrict variances, double *restrict out)
{
    /* Several terms r^2 / (1 + v w) share one denominator, and so one division and one logarithm.
       Six factors cannot overflow: v w stays far below 1e50. */
    enum { SHARED = 6 };
    for (int first = 0; first < size; first += SHARED) {
        double numerator[GB_GRID], denominator[GB_GRID];
        for (int l = 0; l < GB_GRID; l++) {
            numerator[l] = r[first] * r[first];
            denominator[l] = 1 + variances[l] * w[first];
        }
        for (int k = first + 1; k < size && k < first + SHARED; k++)
            for (int l = 0; l < GB_GRID; l++) {
                const double factor = 1 + variances[l] * w[k];
                numerator[l] = numerator[l] * factor + r[k] * r[k] * denominator[l];
                denominator[l] *= factor;
            }
        for (int l = 0; l < GB_GRID; l++)
            out[l] +=
                0.5 * (variances[l] * (numerator[l] / denominator[l]) - logarithm(denominator[l]));
    }
}

static void shrinkage_moments(int size, const double *w, const double *variances,
                              const double *weights, double *first, double *second)
{
    for (int k = 0; k < size; k++) {
        double f[GB_GRID], mean = 0, squares = 0;
        SIMD_REDUCE(+ : mean)
        for (int l = 0; l < GB_GRID; l++) {
            f[l] = variances[l] / (1 + variances[l] * w[k]);
            mean += weights[l] * f[l];
        }
        SIMD_REDUCE(+ : squares)
        for (int l = 0; l < GB_GRID; l++)
            squares += weights[l] * (f[l] - mean) * (f[l] - mean);
        first[k] = mean;
        second[k] = squares;
    }
}
