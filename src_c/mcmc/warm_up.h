/* Bring a chain to the posterior, and choose its back end and its curvature. */
#ifndef GB_MCMC_WARM_UP_H
#define GB_MCMC_WARM_UP_H

#include "chain.h"

void gb_start(gb_chain *chain, int n_warmup);

/* Sweep number `count` of the warm-up, from 1, and what is learnt from it. */
void gb_warm_up(gb_chain *chain, int count, int n_warmup);

#endif
