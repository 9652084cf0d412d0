/* The back end for any family. The quadratic has the true gradient, from a pass over the rows, and
   a curvature that is fixed in the warm-up. A Metropolis-Hastings test makes each move exact. */
#ifndef GB_MCMC_METROPOLIS_H
#define GB_MCMC_METROPOLIS_H

#include "chain.h"

/* False if memory is short. */
bool gb_use_metropolis(gb_chain *chain);

/* The gain in the log likelihood at the chain's coefficients, which were those `before` when the
   rows were last taken. Unless the back end visits the rows, they keep only their eta. */
double gb_try_coefficients(gb_chain *chain, const double *before);
void gb_take_rows(gb_chain *chain);

/* The log posterior, less the priors of the coefficients and of the group effects. */
double gb_log_height(const gb_chain *chain);

/* Move one of the family's parameters to this unbounded value, and the rows with it. */
void gb_move_parameter(gb_chain *chain, int index, double x);

#endif
