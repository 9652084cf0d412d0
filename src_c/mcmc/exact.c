#include "exact.h"

#include <math.h>
#include <string.h>

#include "move.h"

/* A group's sum of what the coefficients and the other groupings leave. */
static double group_residual(const gb_chain *chain, int group)
{
    return chain->quadratic.group_residual[group] - chain->crossed[group];
}

/* A group's effect given all else has the mean V p times that. */
static double conditional_mean(const gb_chain *chain, int group)
{
    return chain->conditional_variances[group] * chain->precision * group_residual(chain, group);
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
        for (int g = chain->first_group; g < chain->stop_group; g++)
            chain->scratch.by_group[g] = conditional_mean(chain, g);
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
    return gain;
}

static void draw_group_effects(gb_chain *chain)
{
    for (int g = chain->first_group; g < chain->stop_group; g++)
        chain->group_effects[g] = conditional_mean(chain, g)
                                  + sqrt(chain->conditional_variances[g]) * gb_normal(&chain->rng);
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
