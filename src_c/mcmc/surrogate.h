/* A back end that stands in for the rows: the fitted quadratic, plus what it misses in a few.

   Given the variances, the posterior of a long table is all but Gaussian. What is not comes from
   rows whose eta is uncertain, as at the far ends of curves, where the likelihood has longer tails
   than any quadratic. Those rows are held densely, and count exactly. Their `remainder` is
   their log likelihood less their share of the quadratic. */
#ifndef GB_MCMC_SURROGATE_H
#define GB_MCMC_SURROGATE_H

#include "chain.h"

/* False if memory is short. */
bool gb_open_surrogate(gb_chain *chain);

/* After gb_fit_quadratic. */
void gb_choose_exact_rows(gb_chain *chain);

void gb_use_surrogate(gb_chain *chain);

/* Before the first move, and after any other change to the coefficients or the parameters. */
void gb_renew_remainder(gb_chain *chain);
double gb_remainder(const gb_chain *chain);

#endif
