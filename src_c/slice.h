/* Neal's (2003) slice sampler in one dimension, with stepping out and shrinkage. */
#ifndef GB_SLICE_H
#define GB_SLICE_H

#include "random.h"

/* Known up to a constant. A value that is not finite counts as a density of zero. */
typedef double gb_log_density(double x, void *data);

/* One update of x, which leaves the density invariant whatever the width. If the density at x is
   zero, x is returned. */
double gb_slice(gb_rng *rng, gb_log_density *log_density, void *data, double x, double width);

#endif
