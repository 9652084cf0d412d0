/* Which blocks a sweep visits.

   In a wide design a visit costs a pass over the rows, and most blocks are nearly always out. So a
   block that is out is visited only with a probability, its rate, which the warm-up sets well above
   that of its coming in. The prior makes up for the missed visits; see gb_prior. */
#ifndef GB_MCMC_SCAN_H
#define GB_MCMC_SCAN_H

#include "chain.h"

/* Update the block, if it is in or its turn has come. */
void gb_visit_block(gb_chain *chain, int block);

/* After sweep `count` of the warm-up. */
void gb_adapt_scan(gb_chain *chain, int count, int n_warmup);

#endif
