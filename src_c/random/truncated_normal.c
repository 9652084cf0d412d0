/* Truncated normals by rejection (Robert, 1995): from the normal itself, from a shifted exponential
   in the tail, or from a uniform on a short interval. Each accepts at least a third of the time. */
#include <math.h>

#include "random.h"

/* The bound from which the exponential proposal is the cheaper one. */
static const double TAIL = 0.25;

/* One proposal of the distance above `bound`, and whether it is accepted. The best rate for it is
   bound + gap = 1 / gap. */
static inline bool propose_excess(gb_rng *rng, double bound, double *excess)
{
    const double gap = bound < 1e100 ? 2 / (bound + sqrt(bound * bound + 4)) : 1 / bound;
    *excess = gap * gb_exponential(rng);
    return !(0.5 * (*excess - gap) * (*excess - gap) > gb_exponential(rng));
}

/* The distance above `bound` of a standard normal in [bound, bound + width], an interval whose
   middle is not negative. Distances keep their digits far out, where the values would not. */
static double draw_excess(gb_rng *rng, double bound, double width)
{
    const double nearest = fmax(bound, 0);
    double excess;
    if (width * (nearest + 0.6) < 1.2) {
        do
            excess = width * gb_uniform(rng);
        while (!gb_accept(rng, -0.5 * (bound - nearest + excess) * (bound + nearest + excess)));
    } else {
        while (!propose_excess(rng, bound, &excess) || excess > width)
            continue;
    }
    return excess;
}

double gb_truncated_normal(gb_rng *rng, double mean, double sd, double lower, double upper)
{
    if (!(isfinite(mean) && isfinite(sd) && sd > 0 && lower < upper))
        return NAN;
    if (upper - mean < mean - lower)
        return -gb_truncated_normal(rng, -mean, sd, -upper, -lower);
    const double bound = (lower - mean) / sd, width = (upper - lower) / sd;
    if (bound == INFINITY)
        return lower;
    if (bound >= TAIL || width < 2)
        return fmin(lower + sd * draw_excess(rng, bound, width), upper);
    for (;;) {
        const double x = mean + sd * gb_normal(rng);
        if (lower <= x && x <= upper)
            return x;
    }
}

/* Rejections are unpredictable, so rather than branch on them, each round proposes for all rows
   that are left and compacts the list of those it rejected. */
void gb_normals_above(gb_rng *rng, int n, const double *bounds, double *out)
{
    int central[GB_BATCH + 1], tail[GB_BATCH + 1], n_central = 0, n_tail = 0;
    double first_round[GB_BATCH];

    gb_kernel->normals(rng->state, first_round);
    for (int i = 0; i < n; i++) {
        out[i] = first_round[i];
        central[n_central] = i;
        n_central += out[i] < bounds[i];
    }
    const int n_rejected = n_central;
    n_central = 0;
    for (int k = 0; k < n_rejected; k++) {
        const int i = central[k], far = bounds[i] >= TAIL;
        tail[n_tail] = central[n_central] = i;
        n_tail += far;
        n_central += !far;
    }
    while (n_central > 0) {
        const int n_round = n_central;
        n_central = 0;
        for (int k = 0; k < n_round; k++) {
            const int i = central[n_central] = central[k];
            out[i] = gb_normal(rng);
            n_central += out[i] < bounds[i];
        }
    }
    while (n_tail > 0) {
        const int n_round = n_tail;
        n_tail = 0;
        for (int k = 0; k < n_round; k++) {
            const int i = tail[n_tail] = tail[k];
            double excess;
            n_tail += !propose_excess(rng, bounds[i], &excess);
            out[i] = bounds[i] + excess;
        }
    }
}
