#include "block.h"

#include <math.h>

#include "move.h"

/* Each try quarters the step, so the last is a billionth of the first. */
enum { MOST_SETTLING_TRIES = 16 };
/* Steps are shortened only where full ones are accepted less often than this. It lies between the
   best rates for a random walk and for a Langevin step (Roberts and Rosenthal, 2001). */
static const double TARGET_ACCEPTANCE = 0.4, MOST_INFLATION = 1e6;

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
    chain->backend->take_step(chain);
}

/* The proposal is the prior times the local likelihood L over its evidence Z, so the prior cancels.
   With L' and Z' found at the proposed point, the log ratio is
       gain + log Z - log L(proposed) + log L'(current) - log Z'. */
static bool metropolis_accepts(gb_chain *chain, block_update *update)
{
    double log_ratio = chain->backend->try_step(chain) + update->choice.log_evidence
                       - gb_local_log_likelihood(&update->local, update->proposed);
    gb_into_frame(update->frame, chain->move.next_gradient, update->gradient);
    gb_set_local(&update->local, update->frame, update->scale, update->gradient, update->proposed);
    log_ratio += gb_local_log_likelihood(&update->local, update->current)
                 - chain->prior->methods->log_evidence(chain->prior, update->block, &update->local);
    return gb_accept(&chain->rng, log_ratio);
}

static void update_with_test(gb_chain *chain, block_update *update)
{
    double *inflation = &chain->tuning.inflations[update->block];
    const bool was_in = chain->prior->variances[update->block] > 0;
    update->scale *= *inflation;
    const bool moves = propose(chain, update), goes_in = update->choice.variance > 0;
    const bool accepted = moves && metropolis_accepts(chain, update);
    if (accepted)
        adopt(chain, update);
    /* The proposal's probability is nearly the exact one; the indicators correct its bias. */
    chain->inclusion[update->block] =
        update->choice.probability + (accepted ? 0 : was_in - goes_in);
    chain->controls[update->block] = update->choice.probability - goes_in;
    if (chain->tuning.adapting && was_in && goes_in)
        *inflation =
            fmin(fmax(*inflation / gb_adaptation(accepted, TARGET_ACCEPTANCE), 1), MOST_INFLATION);
}

static void settle(gb_chain *chain, block_update *update)
{
    for (int attempt = 0; attempt < MOST_SETTLING_TRIES && propose(chain, update); attempt++) {
        const double forecast = gb_local_log_likelihood(&update->local, update->proposed)
                                - gb_local_log_likelihood(&update->local, update->current);
        if (gb_is_safe(chain->backend->try_step(chain), forecast)) {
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
        .frame = &chain->geometry.frames[block],
        .scale = chain->noise.precision,
        .local = chain->scratch.local,
        .current = chain->scratch.current,
        .proposed = chain->scratch.proposed,
        .gradient = chain->scratch.gradient,
    };
    gb_begin_move(chain, 1, &block, chain->geometry.carried[block]);
    if (chain->geometry.carried[block]) { /* its curvature changes with the variances */
        gb_find_curvature(chain);
        gb_set_frame(chain->context, &chain->geometry.frames[block], chain->move.curvature,
                     (size_t)chain->move.size, chain->scratch.eigen);
        update.scale = 1;
    }
    gb_into_frame(update.frame, chain->move.current, update.current);

    if (chain->backend->exact) {
        if (propose(chain, &update))
            adopt(chain, &update);
        chain->inclusion[block] = update.choice.probability;
    } else if (chain->tuning.settling) {
        settle(chain, &update);
    } else {
        update_with_test(chain, &update);
    }
}
