#include "groups.h"

#include <math.h>
#include <string.h>

#include "../random/slice.h"
#include "joint.h"

/* The best rate for a random walk in one dimension (Roberts and Rosenthal, 2001). */
static const double TARGET_ACCEPTANCE = 0.44;

/* Scaling a grouping's effects and their sd s by one factor f, the effects' prior cancels their
   Jacobian. That leaves f (1 + s^2 / scale^2) / (1 + f^2 s^2 / scale^2). */
static double log_rescaled_prior(const gb_chain *chain, double variance, double log_factor)
{
    const double relative = variance / pow(chain->model->group_scale, 2);
    return log_factor + log1p(relative) - log1p(relative * exp(2 * log_factor));
}

/* Where the groups are too small to pin their effects down, the variance's own update creeps, and
   this one does not. */
static void rescale(gb_chain *chain)
{
    double *width = &chain->tuning.rescale_widths[chain->groups.moving];
    const double log_factor = *width * gb_normal(&chain->rng), factor = exp(log_factor);
    const double variance = chain->groups.variances[chain->groups.first];
    memset(chain->move.group_step, 0, (size_t)chain->model->n_groups * sizeof(double));
    for (int g = chain->groups.first; g < chain->groups.stop; g++)
        chain->move.group_step[g] = (factor - 1) * chain->groups.effects[g];
    const bool accepted = gb_accept(&chain->rng, log_rescaled_prior(chain, variance, log_factor)
                                                     + chain->backend->try_group_step(chain));
    if (accepted) {
        chain->backend->take_group_step(chain);
        gb_set_group_variance(chain, variance * factor * factor);
    }
    if (chain->tuning.adapting)
        *width *= gb_adaptation(accepted, TARGET_ACCEPTANCE);
}

static void update_grouping(gb_chain *chain, int grouping)
{
    gb_choose_grouping(chain, grouping);
    chain->backend->update_group_effects(chain);
    const int size = chain->groups.stop - chain->groups.first;
    const double *effects = chain->groups.effects + chain->groups.first;
    gb_set_group_variance(chain, gb_draw_variance(&chain->rng,
                                                  chain->groups.variances[chain->groups.first],
                                                  chain->model->group_scale, size,
                                                  gb_kernel->dot(size, effects, effects)));
    rescale(chain);
    gb_set_conditional_variances(chain);
}

/* The rows see only the sums of nested effects. Holding those, draw the outer effects: each is
   normal, from its own prior and the n inner effects' (Gelfand, Sahu and Carlin, 1995). First their
   sd is drawn with them summed out, for which a group's mean sum has the variance outer + inner /
   n.
 */
typedef struct {
    const gb_chain *chain;
    const double *counts, *means;
    double inner;
} nesting;

static double outer_log_density(double log_variance, void *data)
{
    const nesting *nest = data;
    const double outer = exp(log_variance);
    double sum = log_variance / 2 - log1p(outer / pow(nest->chain->model->group_scale, 2));
    for (int g = 0; g < nest->chain->model->n_groups; g++)
        if (nest->counts[g] > 0) {
            const double variance = outer + nest->inner / nest->counts[g];
            sum -= (log(variance) + nest->means[g] * nest->means[g] / variance) / 2;
        }
    return sum;
}

static void recentre(gb_chain *chain, const int32_t *parents)
{
    const int n_groups = chain->model->n_groups;
    double *effects = chain->groups.effects, *variances = chain->groups.variances;
    double *means = chain->scratch.by_group, *counts = chain->scratch.group_counts, outer = 1;
    nesting nest = {chain, counts, means, 1};
    memset(means, 0, (size_t)n_groups * sizeof *means);
    memset(counts, 0, (size_t)n_groups * sizeof *counts);
    for (int g = 0; g < n_groups; g++)
        if (parents[g] >= 0) {
            effects[g] += effects[parents[g]];
            means[parents[g]] += (effects[g] - means[parents[g]]) / ++counts[parents[g]];
            nest.inner = variances[g];
            outer = variances[parents[g]];
        }
    outer = exp(gb_slice(&chain->rng, outer_log_density, &nest, log(outer), 1));
    for (int g = 0; g < n_groups; g++)
        if (counts[g] > 0) {
            const double share = outer / (outer + nest.inner / counts[g]);
            variances[g] = outer;
            effects[g] =
                share * means[g] + sqrt(share * nest.inner / counts[g]) * gb_normal(&chain->rng);
        }
    for (int g = 0; g < n_groups; g++)
        if (parents[g] >= 0)
            effects[g] -= effects[parents[g]];
}

/* The last grouping to move is the one that the next sweep's blocks carry, so they take turns. The
   intercept trades with each grouping's mean (Papaspiliopoulos, Roberts and Zanella, 2020). */
void gb_update_groups(gb_chain *chain)
{
    const gb_groupings *groupings = &chain->model->groupings;
    for (size_t k = 0; k < (size_t)groupings->n_nestings; k++)
        recentre(chain, groupings->parents + k * chain->model->n_groups);
    for (int k = 0; k < groupings->n; k++) {
        update_grouping(chain, (int)((chain->context->steps_done + k) % groupings->n));
        if (k + 1 < groupings->n)
            gb_update_intercept(chain);
    }
}
