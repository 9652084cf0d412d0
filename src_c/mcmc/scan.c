#include "scan.h"

#include <math.h>

#include "block.h"

/* These were chosen by trial. They change how fast a chain mixes, and never its target. A block's
   probability varies between sweeps, and the more so the smaller it is: hence the root. */
static const double RATE_OVER_ROOT = 2, LEAST_RATE = 1.0 / 32;
static const double WARM_UP_SHARE = 0.3; /* of those rates, while the draws are not kept */
static const double FULL_SWEEPS = 8;     /* after them the least rate falls as 1 / count */

void gb_visit_block(gb_chain *chain, int block)
{
    if (gb_is_resting(chain, block))
        return;
    const double rate = chain->prior->rates ? chain->prior->rates[block] : 1;
    if (rate == 1 || gb_uniform(&chain->rng) < rate) {
        gb_update_block(chain, block);
    } else if (chain->prior->variances[block] > 0) {
        /* Only visits that do not depend on the state estimate the probability without bias. */
        const double estimate = chain->inclusion[block];
        gb_update_block(chain, block);
        chain->inclusion[block] = estimate;
    }
}

void gb_adapt_scan(gb_chain *chain, int count, int n_warmup)
{
    double *means = chain->mean_inclusion, *rates = chain->prior->rates;
    const double least = fmax(FULL_SWEEPS / count, LEAST_RATE);
    const double factor = count < n_warmup ? WARM_UP_SHARE * RATE_OVER_ROOT : RATE_OVER_ROOT;
    for (int b = 1; b < chain->model->n_blocks; b++) {
        /* Each sweep weighs in proportion to its count, so that the start is soon forgotten. */
        means[b] += 2 * (chain->inclusion[b] - means[b]) / (count + 1);
        if (rates)
            rates[b] = fmin(fmax(factor * sqrt(means[b]), least), 1);
    }
}
