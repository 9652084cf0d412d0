/* The average of a tabulated function over draws, in memory that ends where the draws do. */
#include <math.h>
#include <stdlib.h>

#include "src_c/kernels/kernels.h"

/* Of x clipped to [-reach, reach], which a table holds exactly. Some draws lie beyond each end. */
static bool averages_are_right(void)
{
    enum { N_STEPS = 8 };
    const double reach = 2, centre = 0.3;
    double values[N_STEPS + 2], worst = 0;
    for (int step = 0; step < N_STEPS + 2; step++)
        values[step] = reach * (2.0 * step / N_STEPS - 1);
    const gb_table table = {values, N_STEPS, reach};
    for (int n = 1; n < 70; n++) {
        float *floats = malloc(n * sizeof *floats);
        double *doubles = malloc(n * sizeof *doubles), sum = 0;
        for (int s = 0; s < n; s++) {
            doubles[s] = floats[s] = (float)(s % 9 == 8 ? 1e30 * sin(s) : 3 * sin(s));
            sum += fmin(fmax(centre + doubles[s], -reach), reach);
            sum += s < n / 2 ? fmin(fmax(centre - doubles[s], -reach), reach) : 0;
        }
        for (int is_double = 0; is_double < 2; is_double++) {
            const double found = gb_kernel->samples[is_double].average(
                &table, n, n / 2, is_double ? (void *)doubles : (void *)floats, centre);
            worst += fabs(found - sum / (n + n / 2));
        }
        free(floats);
        free(doubles);
    }
    return worst < 1e-12;
}
