#include "columns.h"

#include <math.h>

#include "kernels.h"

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
