/* The adaptive prior. A block's indicator is drawn with its variance and coefficients summed out.
 */
#include <math.h>

#include "prior.h"

enum { OUT = -1 };

typedef struct {
    gb_prior base;
    const gb_adaptive *settings;
    int *levels;      /* of each block's variance on its grid, or OUT */
    double *included; /* the same as 0 or 1 */
    double *push;     /* added to a block's log odds, once, to disperse the start */
    double log_rates[GB_N_STATES], log_slabs[GB_N_PARTS][GB_GRID];
    double *hyper_weights;
    double weights[GB_GRID], total; /* the posterior on the grid from the last evidence */
    double log_odds;                /* and the posterior log odds */
} adaptive_prior;

static double log_evidence(gb_prior *base, int block, const gb_local *local)
{
    adaptive_prior *prior = (adaptive_prior *)base;
    const int part = gb_part(base->model, block);
    prior->log_odds =
        gb_prior_log_odds(base->model, prior->log_rates, prior->included, block)
        + gb_slab_posterior(local->size, local->r, local->w, prior->settings->variances[part],
                            prior->log_slabs[part], prior->weights, &prior->total);
    return fmax(prior->log_odds, 0) + log1p(exp(-fabs(prior->log_odds)));
}

static gb_choice at_level(const adaptive_prior *prior, int block, int level)
{
    const double *grid = prior->settings->variances[gb_part(prior->base.model, block)];
    return (gb_choice){.variance = level == OUT ? 0 : grid[level], .level = level};
}

static gb_choice choose(gb_prior *base, gb_rng *rng, int block, const gb_local *local,
                        double *coefficients)
{
    adaptive_prior *prior = (adaptive_prior *)base;
    const double evidence = log_evidence(base, block, local);
    const double probability = gb_expit(prior->log_odds + prior->push[block]);
    prior->push[block] = 0;
    const bool in = gb_uniform(rng) < probability;
    gb_choice choice = at_level(
        prior, block, in ? gb_categorical(rng, GB_GRID, prior->weights, prior->total) : OUT);
    choice.probability = probability;
    choice.log_evidence = evidence;
    gb_draw_coefficients(rng, local, choice.variance, coefficients);
    return choice;
}

static void adopt(gb_prior *base, int block, const gb_choice *choice)
{
    adaptive_prior *prior = (adaptive_prior *)base;
    prior->levels[block] = choice->level;
    prior->included[block] = choice->level != OUT;
    base->variances[block] = choice->variance;
}

/* Either the two blocks trade variances, or the second is switched, taking its variance from the
   slab. In both the slab's probabilities cancel, and those of the indicators remain. */
static bool propose_pair(gb_prior *base, gb_rng *rng, const int blocks[2], gb_choice choices[2],
                         double *log_ratio)
{
    adaptive_prior *prior = (adaptive_prior *)base;
    const int part = gb_part(base->model, blocks[1]);
    int levels[2] = {prior->levels[blocks[0]], prior->levels[blocks[1]]};
    if (part == gb_part(base->model, blocks[0]) && gb_uniform(rng) < 0.5) {
        if (levels[0] == levels[1])
            return false;
        levels[0] = levels[1];
        levels[1] = prior->levels[blocks[0]];
    } else if (levels[0] == OUT) {
        return false; /* the block's own update does this better */
    } else if (levels[1] != OUT) {
        levels[1] = OUT;
    } else {
        for (int l = 0; l < GB_GRID; l++)
            prior->weights[l] = prior->log_slabs[part][l];
        gb_kernel->exponentiate(GB_GRID, prior->weights, &prior->total);
        levels[1] = gb_categorical(rng, GB_GRID, prior->weights, prior->total);
    }
    *log_ratio = 0;
    for (int k = 0; k < 2; k++) {
        choices[k] = at_level(prior, blocks[k], levels[k]);
        *log_ratio +=
            ((levels[k] != OUT) - prior->included[blocks[k]])
            * gb_prior_log_odds(base->model, prior->log_rates, prior->included, blocks[k]);
        prior->included[blocks[k]] = levels[k] != OUT;
    }
    for (int k = 0; k < 2; k++)
        prior->included[blocks[k]] = prior->levels[blocks[k]] != OUT;
    return true;
}

static void draw_discrete(adaptive_prior *prior, gb_rng *rng, const gb_discrete *discrete,
                          const double *counts, double *log_probabilities)
{
    double total;
    gb_discrete_posterior(discrete, counts, prior->hyper_weights, &total);
    const int value = gb_categorical(rng, discrete->n_values, prior->hyper_weights, total);
    for (int k = 0; k < discrete->n_outcomes; k++)
        log_probabilities[k] = discrete->log_table[(size_t)k * discrete->n_values + value];
}

static void update(gb_prior *base, gb_rng *rng, const double *coefficients)
{
    adaptive_prior *prior = (adaptive_prior *)base;
    double states[GB_N_STATES], levels[GB_N_PARTS][GB_GRID] = {{0}};
    (void)coefficients;
    gb_count_states(base->model, prior->included, states);
    draw_discrete(prior, rng, &prior->settings->rates, states, prior->log_rates);
    for (int b = 1; b < base->model->n_blocks; b++)
        if (prior->levels[b] != OUT)
            levels[gb_part(base->model, b)][prior->levels[b]]++;
    for (int part = 0; part < GB_N_PARTS; part++)
        draw_discrete(prior, rng, &prior->settings->slabs[part], levels[part],
                      prior->log_slabs[part]);
}

static void disperse(gb_prior *base, gb_rng *rng)
{
    const double share_in = gb_uniform(rng);
    for (int b = 1; b < base->model->n_blocks; b++)
        ((adaptive_prior *)base)->push[b] = gb_uniform(rng) < share_in ? 1e300 : -1e300;
}

gb_prior *gb_adaptive_prior(gb_context *context, const gb_model *model, const gb_adaptive *settings)
{
    static const gb_prior_methods methods = {choose,       log_evidence, adopt,
                                             propose_pair, update,       disperse};
    adaptive_prior *prior = gb_new_prior(context, sizeof *prior, &methods, model);
    if (!prior)
        return NULL;
    prior->settings = settings;
    prior->levels = GB_NEW(context, int, model->n_blocks);
    prior->included = GB_NEW(context, double, model->n_blocks);
    prior->push = GB_NEW(context, double, model->n_blocks);
    prior->hyper_weights = GB_NEW(context, double, gb_most_values(settings));
    if (context->status)
        return NULL;
    for (int b = 0; b < model->n_blocks; b++)
        prior->levels[b] = OUT;
    gb_start_adaptive(settings, prior->log_rates, prior->log_slabs);
    return &prior->base;
}
