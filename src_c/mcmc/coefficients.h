/* One update of all the coefficients, with their blocks' indicators and variances. */
#ifndef GB_MCMC_COEFFICIENTS_H
#define GB_MCMC_COEFFICIENTS_H

#include "chain.h"

/* Each move is reversible, so going backward through them is the time reversal of going forward. A
   hasty update goes forward, and leaves out the joint moves. */
typedef enum { GB_FORWARD, GB_BACKWARD, GB_HASTY } gb_order;
void gb_update_coefficients(gb_chain *chain, gb_order order);

#endif
