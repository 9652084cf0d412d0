#include "exact.h"

#include <math.h>
#include <string.h>

#include "move.h"

/* A group's sum of what the coefficients and the other groupings leave. */
static double group_residual(const gb_chain *chain, int group)
{
    return chain->quadratic.group_residual[group] - chain->crossed[group];
}

/* The moving effects' means given all else are V p times those. */
static void find_residuals(const gb_chain *chain, double *out)
{
    for (int g = chain->first_group; g < chain->stop_group; g++)
        out[g] = group_residual(chain, g);
}

/* p (C'(z - C theta) - S U), for the effects U as they are or, if carried, at those means. */
static void find_gradient(gb_chain *chain)
{
    gb_move *move = &chain->move;
    for (int j = 0, first = 0; j < move->n_blocks; j++) {
        const gb_block *block = &chain->model->blocks[move->blocks[j]];
        const double *cross = gb_residual_cross(&chain->quadratic, block->start, block->size);
        for (int k = 0; k < block->size; k++)
            move->gradient[first++] = chain->precision * cross[k];
    }
    if (move->carried) {
        memcpy(chain->scratch.by_group, chain->group_effects,
               (size_t)chain->model->n_groups * sizeof(double));
        find_residuals(chain, chain->scratch.by_group);
        gb_times_conditional(chain, chain->precision, chain->scratch.by_group,
                             chain->scratch.by_group);
    }
    if (chain->model->n_groups)
        gb_add_group_dots(chain, -chain->precision,
                          move->carried ? chain->scratch.by_group : chain->group_effects,
                          move->gradient);
}

static void take_step(gb_chain *chain)
{
    const gb_move *move = &chain->move;
    for (int j = 0, first = 0; j < move->n_blocks; j++) {
        const gb_block *block = &chain->model->blocks[move->blocks[j]];
        gb_shift(&chain->quadratic, block->start, block->size, move->step + first);
        first += block->size;
    }
    if (move->carried) {
        gb_find_group_step(chain);
        gb_shift_group_effects(chain);
    }
}

static double try_group_step(gb_chain *chain)
{
    const double *sizes = chain->quadratic.statistics.group_sums, *steps = chain->move.group_step;
    double gain = 0;
    for (int g = chain->first_group; g < chain->stop_group; g++)
        gain += chain->precision * steps[g]
                * (group_residual(chain, g) - sizes[g] * (chain->group_effects[g] + steps[g] / 2));
    if (chain->is_bonded) {
        const gb_groupings *groupings = &chain->model->groupings;
        const gb_statistics *statistics = &chain->quadratic.statistics;
        gain -= chain->precision
                * (gb_bond_product(groupings, statistics, steps, chain->group_effects)
                   + gb_bond_product(groupings, statistics, steps, steps) / 2);
    }
    return gain;
}

static void draw_group_effects(gb_chain *chain)
{
    double *effects = chain->group_effects;
    const double *variances = chain->conditional_variances;
    find_residuals(chain, effects);
    if (chain->is_bonded)
        gb_solve_bonds(&chain->bonds, chain->precision, &chain->rng, effects);
    else
        for (int g = chain->first_group; g < chain->stop_group; g++)
            effects[g] = variances[g] * chain->precision * effects[g]
                         + sqrt(variances[g]) * gb_normal(&chain->rng);
}

void gb_use_exact(gb_chain *chain)
{
    static const gb_backend backend = {
        .exact = true,
        .find_gradient = find_gradient,
        .try_step = gb_forecast_step,
        .take_step = take_step,
        .try_group_step = try_group_step,
        .take_group_step = gb_shift_group_effects,
        .update_group_effects = draw_group_effects,
    };
    chain->backend = &backend;
    chain->quadratic.statistics = chain->model->statistics;
    gb_choose_grouping(chain, chain->grouping);
}
