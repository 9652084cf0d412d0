/* The average of a tabulated function over a row's draws. samples.h includes it for each type. */

INLINE double TYPED(sum_through)(const gb_table *table, int n, const real *sample, double sign,
                                 double centre)
{
    const double *values = table->values, last = table->n_steps;
    const double rate = last / (2 * table->reach), origin = (centre + table->reach) * rate;
    double sum = 0;
    SIMD_REDUCE(+ : sum)
    for (int s = 0; s < n; s++) {
        const double position = smaller(larger(origin + sign * rate * sample[s], 0), last);
        const int step = (int)position;
        sum += values[step] + (position - step) * (values[step + 1] - values[step]);
    }
    return sum;
}

static double TYPED(average)(const gb_table *table, int n, int n_mirrored, const void *sample,
                             double centre)
{
    return (TYPED(sum_through)(table, n, sample, 1, centre)
            + TYPED(sum_through)(table, n_mirrored, sample, -1, centre))
           / (n + n_mirrored);
}
