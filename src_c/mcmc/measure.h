/* Fit a quadratic to a likelihood that is not one, from draws of the warm-up. Each row gets the
   mean of its curvatures and, at the mean of its eta, the mean of its scores. */
#ifndef GB_MCMC_MEASURE_H
#define GB_MCMC_MEASURE_H

#include "chain.h"

/* Add the rows as they are to the chain's measurements, and return their mean curvature. */
double gb_measure_rows(gb_chain *chain);

/* Use up the measurements. Unless the columns are `centred`, the quadratic serves only moves that
   include the intercept, but the chain can go back to its latent response. */
void gb_fit_quadratic(gb_chain *chain, bool centred);

#endif
