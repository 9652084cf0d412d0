/* The updates of what a family has beside eta. */
#ifndef GB_MCMC_RESPONSE_H
#define GB_MCMC_RESPONSE_H

#include "chain.h"

/* The variance of a Gaussian response. */
void gb_update_noise(gb_chain *chain);

/* The correlation of its errors, if they are AR(1). */
void gb_update_correlation(gb_chain *chain);

/* The latent response of a family that has one. */
void gb_update_latent(gb_chain *chain);

/* The family's own parameters, given the rows' eta. */
void gb_update_parameters(gb_chain *chain);

#endif
