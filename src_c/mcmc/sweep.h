/* One update of everything. */
#ifndef GB_MCMC_SWEEP_H
#define GB_MCMC_SWEEP_H

#include "chain.h"

void gb_sweep_chain(gb_chain *chain);

/* For a chain that uses the surrogate: an update of the coefficients under the other back end. */
void gb_sweep_by_metropolis(gb_chain *chain);

#endif
