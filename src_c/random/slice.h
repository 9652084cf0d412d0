/* Slice samplers in one dimension (Neal, 2003). */
#ifndef GB_SLICE_H
#define GB_SLICE_H

#include "random.h"

/* Known up to a constant. A value that is not finite counts as a density of zero. */
typedef double gb_log_density(double x, void *data);

/* One update of x by stepping out and shrinkage, which leaves the density invariant whatever the
   width. If the density at x is zero, x is returned. */
double gb_slice(gb_rng *rng, gb_log_density *log_density, void *data, double x, double width);

/* Roughly where a density lies. */
typedef struct {
    double centre, scale;
} gb_guess;

/* The same by shrinkage alone, on the quantiles of a t distribution with two degrees of freedom
   at the guess (Heiner et al., 2024). A good guess makes it about one evaluation. *value is the log
   density at x, before and after; the last evaluation is at the point returned. */
double gb_guided_slice(gb_rng *rng, gb_log_density *log_density, void *data, double x,
                       double *value, gb_guess guess);

#endif
