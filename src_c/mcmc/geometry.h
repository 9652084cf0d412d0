/* Which moves a chain needs, judged from the cross-products. This is settled in the warm-up. */
#ifndef GB_MCMC_GEOMETRY_H
#define GB_MCMC_GEOMETRY_H

#include "chain.h"

/* Find the blocks' frames, their partners, and which of them carry the group effects. */
void gb_plan_moves(gb_chain *chain);

void gb_set_frames(gb_chain *chain);
void gb_find_partners(gb_chain *chain);
void gb_choose_carried(gb_chain *chain);

#endif
