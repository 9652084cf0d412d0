/* The random intercept: the groups' effects U and their variance. */
#include <math.h>

#include "chain.h"

static const double TARGET_ACCEPTANCE = 0.44, ADAPTATION_RATE = 0.1;

void gb_set_group_spreads(gb_chain *chain)
{
    const double *sizes = chain->quadratic.statistics.group_sums;
    const double variance = chain->group_variance, ratio = variance * chain->precision;
    for (int g = 0; g < chain->model->n_groups; g++)
        chain->group_spreads[g] = variance / (1 + ratio * sizes[g]);
}

static void draw_effects(gb_chain *chain)
{
    for (int g = 0; g < chain->model->n_groups; g++) {
        const double spread = chain->group_spreads[g];
        chain->group_effects[g] = spread * chain->precision * chain->quadratic.group_residual[g]
                                  + sqrt(spread) * gb_normal(&chain->rng);
    }
}

/* A Newton step, cut short because it overshoots badly on the scale of a log or a logit. */
static double drift(const gb_chain *chain, int group, double effect)
{
    const double score = chain->weighted->group_scores[group] - effect / chain->group_variance;
    return GB_MAX(GB_MIN(chain->group_spreads[group] * score, 1), -1);
}

/* The groups are independent given all else, so one pass proposes for each its own move. */
static void propose_effects(gb_chain *chain)
{
    gb_weighted *weighted = chain->weighted;
    const gb_row_state *now = &weighted->now, *next = &weighted->next;
    const int32_t *groups = chain->model->rows->groups;
    const int n_groups = chain->model->n_groups;
    double *steps = chain->move.group_step, *gains = weighted->group_gains;

    gb_run_pass(&chain->products,
                &(gb_pass){.base = now->scores, .group_cross = weighted->group_scores});
    for (int g = 0; g < n_groups; g++) {
        const double noise = gb_normal(&chain->rng);
        steps[g] = drift(chain, g, chain->group_effects[g]) + sqrt(chain->group_spreads[g]) * noise;
        gains[g] = noise * noise / 2;
    }
    gb_try_rows(chain, &(gb_pass){.group_effects = steps, .group_cross = weighted->group_scores});
    for (ptrdiff_t i = 0; i < chain->model->n_rows; i++)
        gains[groups[i]] += next->log_likelihoods[i] - now->log_likelihoods[i];
    for (int g = 0; g < n_groups; g++) {
        const double effect = chain->group_effects[g];
        const double back = steps[g] + drift(chain, g, effect + steps[g]);
        gains[g] -= steps[g] * (effect + steps[g] / 2) / chain->group_variance;
        if (!weighted->settling)
            gains[g] -= back * back / (2 * chain->group_spreads[g]);
        steps[g] *= gb_accept(&chain->rng, gains[g]);
        chain->group_effects[g] += steps[g];
    }
    gb_try_rows(chain, &(gb_pass){.group_effects = steps});
    gb_take_rows(chain);
}

/* Scale the effects and their sd together. Where the groups are too small to pin their effects
   down, the variance's own update creeps, and this one does not. */
static void rescale(gb_chain *chain)
{
    const int n_groups = chain->model->n_groups;
    const double log_factor = chain->rescale_width * gb_normal(&chain->rng),
                 factor = exp(log_factor);
    const double relative = chain->group_variance / pow(chain->model->group_scale, 2);
    double log_ratio = log_factor + log1p(relative) - log1p(relative * factor * factor);
    double *steps = chain->move.group_step;
    for (int g = 0; g < n_groups; g++)
        steps[g] = (factor - 1) * chain->group_effects[g];
    if (chain->weighted) {
        log_ratio += gb_try_rows(chain, &(gb_pass){.group_effects = steps});
    } else {
        const double *sizes = chain->quadratic.statistics.group_sums;
        for (int g = 0; g < n_groups; g++)
            log_ratio += chain->precision * steps[g]
                         * (chain->quadratic.group_residual[g]
                            - sizes[g] * (chain->group_effects[g] + steps[g] / 2));
    }
    const bool accepted = gb_accept(&chain->rng, log_ratio);
    if (accepted) {
        if (chain->weighted)
            gb_take_rows(chain);
        for (int g = 0; g < n_groups; g++)
            chain->group_effects[g] += steps[g];
        chain->group_variance *= factor * factor;
    }
    if (chain->adapting)
        chain->rescale_width *= exp(ADAPTATION_RATE * (accepted - TARGET_ACCEPTANCE));
}

void gb_update_groups(gb_chain *chain)
{
    const gb_model *model = chain->model;
    if (!model->n_groups)
        return;
    gb_set_group_spreads(chain);
    if (chain->weighted)
        propose_effects(chain);
    else
        draw_effects(chain);
    const double squares =
        gb_kernel->dot(model->n_groups, chain->group_effects, chain->group_effects);
    chain->group_variance = gb_draw_variance(&chain->rng, chain->group_variance, model->group_scale,
                                             model->n_groups, squares);
    rescale(chain);
    gb_set_group_spreads(chain);
}
