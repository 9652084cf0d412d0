/* The update of one block: its indicator, variance and coefficients. */
#include <math.h>

#include "chain.h"

enum { MOST_SETTLING_TRIES = 16 };
static const double TARGET_ACCEPTANCE = 0.4, ADAPTATION_RATE = 0.1, MOST_CAUTION = 1e6;

typedef struct {
    int block;
    const gb_frame *frame;
    double scale; /* of the frame's curvature */
    gb_local local;
    double *current, *proposed, *gradient; /* in the frame */
    gb_choice choice;
} block_update;

/* Draw a proposal and set the move's step. Returns false if the block is out and stays out. */
static bool propose(gb_chain *chain, block_update *update)
{
    gb_prior *prior = chain->prior;
    gb_move *move = &chain->move;
    gb_into_frame(update->frame, move->gradient, update->gradient);
    gb_set_local(&update->local, update->frame, update->scale, update->gradient, update->current);
    update->choice =
        prior->methods->choose(prior, &chain->rng, update->block, &update->local, update->proposed);
    gb_out_of_frame(update->frame, update->proposed, move->step);
    bool moves = update->choice.variance > 0;
    for (int k = 0; k < move->size; k++) {
        move->step[k] -= move->current[k];
        moves |= move->step[k] != 0;
    }
    return moves;
}

static void adopt(gb_chain *chain, const block_update *update)
{
    if (chain->prior->methods->adopt)
        chain->prior->methods->adopt(chain->prior, update->block, &update->choice);
    gb_take_step(chain);
}

/* The proposal is the prior times the local likelihood over the evidence, so the prior cancels. */
static bool metropolis_accepts(gb_chain *chain, block_update *update)
{
    double log_ratio = gb_try_step(chain) + update->choice.log_evidence
                       - gb_local_log_likelihood(&update->local, update->proposed);
    gb_into_frame(update->frame, chain->move.next_gradient, update->gradient);
    gb_set_local(&update->local, update->frame, update->scale, update->gradient, update->proposed);
    log_ratio += gb_local_log_likelihood(&update->local, update->current)
                 - chain->prior->methods->log_evidence(chain->prior, update->block, &update->local);
    return gb_accept(&chain->rng, log_ratio);
}

static void update_weighted(gb_chain *chain, block_update *update)
{
    double *caution = &chain->weighted->cautions[update->block];
    const bool was_in = chain->prior->variances[update->block] > 0;
    update->scale *= *caution;
    const bool moves = propose(chain, update), goes_in = update->choice.variance > 0;
    const bool accepted = moves && metropolis_accepts(chain, update);
    if (accepted)
        adopt(chain, update);
    /* The proposal's probability is nearly the exact one; the indicators correct its bias. */
    chain->inclusion[update->block] =
        update->choice.probability + (accepted ? 0 : was_in - goes_in);
    if (chain->adapting && was_in && goes_in)
        *caution = fmin(fmax(*caution * exp(ADAPTATION_RATE * (TARGET_ACCEPTANCE - accepted)), 1),
                        MOST_CAUTION);
}

static void settle(gb_chain *chain, block_update *update)
{
    for (int attempt = 0; attempt < MOST_SETTLING_TRIES && propose(chain, update); attempt++) {
        const double forecast = gb_local_log_likelihood(&update->local, update->proposed)
                                - gb_local_log_likelihood(&update->local, update->current);
        if (gb_is_safe(gb_try_step(chain), forecast)) {
            adopt(chain, update);
            return;
        }
        update->scale *= 4;
    }
}

void gb_update_block(gb_chain *chain, int block)
{
    block_update update = {
        .block = block,
        .frame = &chain->frames[block],
        .scale = chain->precision,
        .local = {.r = gb_work(chain, 0), .w = gb_work(chain, 1)},
        .current = gb_work(chain, 2),
        .proposed = gb_work(chain, 3),
        .gradient = gb_work(chain, 4),
    };
    gb_begin_move(chain, 1, &block, chain->carried[block]);
    if (chain->carried[block]) { /* its curvature changes with the variances */
        gb_find_curvature(chain);
        gb_set_frame(chain->context, &chain->frames[block], chain->move.curvature,
                     (size_t)chain->move.size, chain->work);
        update.scale = 1;
    }
    gb_into_frame(update.frame, chain->move.current, update.current);

    if (!chain->weighted) {
        if (propose(chain, &update))
            adopt(chain, &update);
        chain->inclusion[block] = update.choice.probability;
    } else if (chain->weighted->settling) {
        settle(chain, &update);
    } else {
        update_weighted(chain, &update);
    }
}
