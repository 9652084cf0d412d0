#include "scan.h"

#include <math.h>

#include "block.h"

/* These were chosen by trial. They change how fast a chain mixes, and never its target. A block's
   probability varies between sweeps, and the more so the smaller it is: hence the root. */
static const double RATE_OVER_ROOT = 1.75, LEAST_RATE = 1.0 / 32;
static const double WARM_UP_SHARE = 0.3; /* of those rates, while the draws are not kept */
static const double FULL_SWEEPS = 8;     /* after them the least rate falls as 1 / count */
/* In rows: about a millisecond, which any sweep can spare, and a visit's cost beside its pass. */
static const double SPARE_WORK = 3e5, WORK_OF_A_VISIT = 1000;

/* Whether another block of its term is in, and usually is not. That raises its odds far above
   those that its rate was set for. It must not depend on the block's own state. */
static bool has_company(const gb_chain *chain, int block)
{
    const gb_term *term = &chain->model->terms[chain->model->blocks[block].term];
    bool found = false;
    for (const int *other = term->blocks; other < term->blocks + term->n_blocks; other++)
        found |= *other != block && chain->prior->variances[*other] > 0
                 && chain->scan.mean_inclusion[*other] < 0.5;
    return found;
}

void gb_visit_block(gb_chain *chain, int block)
{
    gb_prior *prior = chain->prior;
    if (gb_is_resting(chain, block))
        return;
    if (prior->visit_rate == 0) {
        gb_update_block(chain, block);
        return;
    }
    const double rate = 1 - chain->scan.skip_rates[block], estimate = chain->inclusion[block];
    const bool due = gb_uniform(&chain->rng) < rate;
    prior->visit_rate = has_company(chain, block) ? 1 : rate;
    if (due || prior->visit_rate == 1 || prior->variances[block] > 0)
        gb_update_block(chain, block);
    if (!due) /* only visits that ignore the state estimate the probability without bias */
        chain->inclusion[block] = estimate;
}

void gb_adapt_scan(gb_chain *chain, int count, int n_warmup)
{
    const gb_model *model = chain->model;
    const double affordable =
        SPARE_WORK / model->n_blocks / ((double)model->n_rows + WORK_OF_A_VISIT);
    const double least = fmax(fmax(FULL_SWEEPS / count, LEAST_RATE), fmin(affordable, 0.5));
    const double factor = count < n_warmup ? WARM_UP_SHARE * RATE_OVER_ROOT : RATE_OVER_ROOT;
    double *means = chain->scan.mean_inclusion;
    for (int b = 1; b < model->n_blocks; b++) {
        /* Each sweep weighs in proportion to its count, so that the start is soon forgotten. */
        means[b] += 2 * (chain->inclusion[b] - means[b]) / (count + 1);
        chain->scan.skip_rates[b] = 1 - fmin(fmax(factor * sqrt(means[b]), least), 1);
    }
}
