#include "columns.h"

#include <math.h>

#include "../kernels/kernels.h"
#include "../runtime/context.h"

ptrdiff_t gb_count_distinct(ptrdiff_t n, const double *sorted)
{
    ptrdiff_t count = n > 0;
    for (ptrdiff_t i = 1; i < n; i++)
        count += sorted[i] != sorted[i - 1];
    return count;
}

void gb_moments(ptrdiff_t n, const double *sorted, double *mean, double *sd)
{
    const double median = sorted[n / 2], range = sorted[n - 1] - sorted[0];
    double shifts[3] = {0}, ratios[3] = {0}, sums[2];
    gb_kernel->polynomial_norms(n, sorted, median, 1 / range, 0, shifts, ratios, sums);
    shifts[0] = sums[1] / (double)n;
    gb_kernel->polynomial_norms(n, sorted, median, 1 / range, 1, shifts, ratios, sums);
    *mean = median + range * shifts[0];
    *sd = range * sqrt(sums[0] / (double)(n - 1));
}

int gb_tabulate(ptrdiff_t n, const double *x, int most, double *values, uint16_t *codes)
{
    int n_values = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        int position = 0; /* counted from 1, and found without a branch to mispredict */
        for (int k = 0; k < n_values; k++)
            position += (k + 1) * (x[i] == values[k]);
        if (position == 0) {
            if (n_values == most)
                return -1;
            values[n_values] = x[i];
            position = ++n_values;
        }
        codes[i] = (uint16_t)(position - 1);
    }
    return n_values;
}

/* Eliminating from the first row on leaves the last pivot as 1 / (I + v T)^-1 at the last place. */
void gb_tridiagonal_evidence(int n, const double *diagonal, const double *couplings, double squares,
                             const double *restrict variances, double *restrict out)
{
    enum { SHARED = 24 }; /* pivots under one logarithm; they lie between 1 and 1e12 */
    double inverses[GB_GRID] = {0}, products[GB_GRID];
    for (int l = 0; l < GB_GRID; l++)
        out[l] = 0, products[l] = 1;
    for (int i = 0; i < n; i++) {
        const double coupling = i > 0 ? couplings[i - 1] * couplings[i - 1] : 0;
        for (int l = 0; l < GB_GRID; l++) {
            const double rise =
                variances[l] * (diagonal[i] - variances[l] * coupling * inverses[l]);
            const double pivot = 1 + GB_MAX(rise, 0);
            inverses[l] = 1 / pivot;
            products[l] *= pivot;
        }
        for (int l = 0; ((i + 1) % SHARED == 0 || i + 1 == n) && l < GB_GRID; l++)
            out[l] -= log(products[l]) / 2, products[l] = 1;
    }
    for (int l = 0; l < GB_GRID; l++)
        out[l] += squares * (1 - inverses[l]) / 2;
}
