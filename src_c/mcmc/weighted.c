/* The rows of a weighted chain, its curvature, and the shape of the negative binomial. */
#include <math.h>
#include <string.h>

#include "../slice.h"
#include "chain.h"

static void evaluate_next(void *data, const gb_tile *tile)
{
    const gb_chain *chain = data;
    const gb_row_state *next = &chain->weighted->next;
    const size_t bytes = (size_t)tile->n * sizeof(double);
    memcpy(next->eta + tile->start, tile->values, bytes);
    gb_evaluate(&chain->likelihood, tile, next->log_likelihoods + tile->start,
                next->scores + tile->start);
    tile->totals[0] += gb_kernel->sum(tile->n, next->log_likelihoods + tile->start);
    memcpy(tile->values, next->scores + tile->start, bytes);
}

static double run_into_next(gb_chain *chain, gb_pass *pass)
{
    pass->transform = evaluate_next;
    pass->data = chain;
    gb_run_pass(&chain->products, pass);
    chain->weighted->next.total = pass->totals[0];
    return pass->totals[0] - chain->weighted->now.total;
}

double gb_try_rows(gb_chain *chain, gb_pass *pass)
{
    pass->base = chain->weighted->now.eta;
    return run_into_next(chain, pass);
}

void gb_take_rows(gb_chain *chain)
{
    const gb_row_state taken = chain->weighted->next;
    chain->weighted->next = chain->weighted->now;
    chain->weighted->now = taken;
}

static gb_row_state new_row_state(gb_context *context, ptrdiff_t n_rows)
{
    return (gb_row_state){GB_NEW(context, double, n_rows), GB_NEW(context, double, n_rows),
                          GB_NEW(context, double, n_rows), 0};
}

static gb_weighted *new_weighted(gb_context *context, const gb_model *model)
{
    gb_weighted *weighted = GB_NEW(context, gb_weighted, 1);
    if (!weighted)
        return NULL;
    *weighted = (gb_weighted){
        .statistics = {.gram = GB_NEW(context, double, (size_t)model->n_columns * model->n_columns),
                       .group_sums =
                           GB_NEW(context, double, (size_t)model->n_columns * model->n_groups)},
        .now = new_row_state(context, model->n_rows),
        .next = new_row_state(context, model->n_rows),
        .group_scores = GB_NEW(context, double, model->n_groups),
        .group_gains = GB_NEW(context, double, model->n_groups),
        .weight_sums = GB_NEW(context, double, model->n_rows),
        .cautions = GB_NEW(context, double, model->n_blocks),
        .dampings = GB_NEW(context, double, model->n_blocks),
        .shape_width = 1,
    };
    if (context->status)
        return NULL;
    for (int b = 0; b < model->n_blocks; b++)
        weighted->cautions[b] = weighted->dampings[b] = 1;
    return weighted;
}

bool gb_begin_weighted(gb_chain *chain)
{
    if (!chain->weighted_memory)
        chain->weighted_memory = new_weighted(chain->context, chain->model);
    if (!(chain->weighted = chain->weighted_memory))
        return false;
    chain->quadratic.statistics = chain->weighted->statistics;
    gb_set_group_spreads(chain);
    gb_pass pass = gb_predictor_pass(chain->model, chain->quadratic.coefficients,
                                     chain->group_effects, NULL, NULL);
    run_into_next(chain, &pass);
    gb_take_rows(chain);
    return true;
}

void gb_end_weighted(gb_chain *chain)
{
    chain->weighted = NULL;
    chain->quadratic.statistics = chain->model->statistics;
    gb_set_group_spreads(chain);
}

static void sum_weights(void *data, const gb_tile *tile)
{
    const gb_chain *chain = data;
    double scores[GB_BATCH], weights[GB_BATCH];
    gb_expect(&chain->likelihood, tile, NULL, scores, weights);
    tile->totals[0] += gb_kernel->sum(tile->n, weights);
    for (int i = 0; i < tile->n; i++)
        chain->weighted->weight_sums[tile->start + i] += weights[i];
}

double gb_measure_weights(gb_chain *chain)
{
    gb_pass pass = {.base = chain->weighted->now.eta, .transform = sum_weights, .data = chain};
    gb_run_pass(&chain->products, &pass);
    chain->weighted->n_weight_sums++;
    return pass.totals[0] / (double)chain->model->n_rows;
}

void gb_refresh_curvature(gb_chain *chain, bool for_all_moves)
{
    gb_weighted *weighted = chain->weighted;
    double *weights = weighted->weight_sums;
    for (ptrdiff_t i = 0; i < chain->model->n_rows; i++)
        weights[i] /= weighted->n_weight_sums;
    if (for_all_moves)
        gb_centre(&chain->products, weights, chain->quadratic.coefficients, chain->work);
    gb_set_gram(&chain->products, weights, weighted->statistics.gram,
                weighted->statistics.group_sums);
    memset(weights, 0, (size_t)chain->model->n_rows * sizeof *weights);
    weighted->n_weight_sums = 0;
    if (for_all_moves && !chain->context->status)
        gb_survey(chain);
}

static double shape_log_density(double log_shape, void *data)
{
    gb_chain *chain = data;
    if (fabs(log_shape) > 30)
        return -INFINITY;
    const double shape = exp(log_shape);
    if (shape != chain->likelihood.parameter) {
        chain->likelihood.parameter = shape;
        gb_try_rows(chain, &(gb_pass){0});
        gb_take_rows(chain);
    }
    return chain->weighted->now.total + gb_shape_terms(&chain->likelihood);
}

void gb_update_shape(gb_chain *chain)
{
    double *width = &chain->weighted->shape_width;
    const double before = log(chain->likelihood.parameter);
    /* The sampler's last evaluation is at the point it returns, so the rows are left there. */
    const double after = gb_slice(&chain->rng, shape_log_density, chain, before, *width);
    if (chain->adapting && !chain->weighted->settling)
        *width += 0.05 * (3 * fabs(after - before) - *width);
}

bool gb_is_safe(double gain, double forecast) { return gain > 1.5 * fmin(forecast, 0) - 1; }
