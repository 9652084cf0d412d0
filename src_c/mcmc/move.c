/* The likelihood along a move, for both kinds of chain and with or without the group effects. */
#include <string.h>

#include "chain.h"

/* out += scale * (the move's columns' group sums) by_group */
static void add_group_dots(const gb_chain *chain, double scale, const double *by_group, double *out)
{
    const int n_groups = chain->model->n_groups;
    for (int j = 0; j < chain->move.n_blocks; j++) {
        const gb_block *block = &chain->model->blocks[chain->move.blocks[j]];
        gb_kernel->add_dots(block->size, n_groups,
                            chain->quadratic.statistics.group_sums
                                + (size_t)block->start * n_groups,
                            (size_t)n_groups, scale, by_group, out);
        out += block->size;
    }
}

/* Turn a weighted chain's gradient into that along the carried direction. */
static void carry_gradient(gb_chain *chain, const double *group_step, double *gradient)
{
    for (int g = 0; g < chain->model->n_groups; g++) {
        const double effect = chain->group_effects[g] + (group_step ? group_step[g] : 0);
        chain->group_work[g] =
            chain->group_spreads[g]
            * (chain->weighted->group_scores[g] - effect / chain->group_variance);
    }
    add_group_dots(chain, -1, chain->group_work, gradient);
}

static void find_gradient(gb_chain *chain)
{
    gb_move *move = &chain->move;
    if (chain->weighted) {
        gb_run_pass(
            &chain->products,
            &(gb_pass){.base = chain->weighted->now.scores,
                       .n_out = move->size,
                       .columns_out = move->columns,
                       .cross = move->gradient,
                       .group_cross = move->carried ? chain->weighted->group_scores : NULL});
        if (move->carried)
            carry_gradient(chain, NULL, move->gradient);
        return;
    }
    for (int k = 0; k < move->size; k++)
        move->gradient[k] = chain->precision * chain->quadratic.residual_cross[move->columns[k]];
    if (move->carried)
        for (int g = 0; g < chain->model->n_groups; g++)
            chain->group_work[g] =
                chain->group_spreads[g] * chain->precision * chain->quadratic.group_residual[g];
    if (chain->model->n_groups)
        add_group_dots(chain, -chain->precision,
                       move->carried ? chain->group_work : chain->group_effects, move->gradient);
}

void gb_begin_move(gb_chain *chain, int n_blocks, const int *blocks, bool carried)
{
    gb_move *move = &chain->move;
    move->n_blocks = n_blocks;
    move->carried = carried;
    move->size = 0;
    for (int j = 0; j < n_blocks; j++) {
        const gb_block *block = &chain->model->blocks[blocks[j]];
        move->blocks[j] = blocks[j];
        for (int column = block->start; column < block->start + block->size; column++) {
            move->columns[move->size] = column;
            move->current[move->size++] = chain->quadratic.coefficients[column];
        }
    }
    find_gradient(chain);
}

void gb_find_curvature(gb_chain *chain)
{
    const gb_move *move = &chain->move;
    const gb_statistics *statistics = &chain->quadratic.statistics;
    const int n_groups = chain->model->n_groups;
    for (int i = 0; i < move->size; i++) {
        const double *gram = statistics->gram + (size_t)move->columns[i] * chain->model->n_columns;
        double *row = move->curvature + (size_t)i * move->size;
        for (int k = 0; k < move->size; k++)
            row[k] = chain->precision * gram[move->columns[k]];
        if (!move->carried)
            continue;
        const double *sums = statistics->group_sums + (size_t)move->columns[i] * n_groups;
        const double uncarried = row[i];
        for (int g = 0; g < n_groups; g++)
            chain->group_work[g] = chain->group_spreads[g] * sums[g];
        add_group_dots(chain, -chain->precision * chain->precision, chain->group_work, row);
        row[i] += (GB_JITTER - 1) * uncarried; /* the difference has that term's rounding error */
    }
}

static void find_group_step(gb_chain *chain)
{
    const gb_move *move = &chain->move;
    const int n_groups = chain->model->n_groups;
    const double *step = move->step;
    memset(move->group_step, 0, (size_t)n_groups * sizeof(double));
    for (int j = 0; j < move->n_blocks; j++) {
        const gb_block *block = &chain->model->blocks[move->blocks[j]];
        gb_kernel->add_rows(block->size, n_groups,
                            chain->quadratic.statistics.group_sums
                                + (size_t)block->start * n_groups,
                            (size_t)n_groups, -chain->precision, step, move->group_step);
        step += block->size;
    }
    for (int g = 0; g < n_groups; g++)
        move->group_step[g] *= chain->group_spreads[g];
}

/* A weighted chain's moves put the intercept's prior on its value at the columns' centres. This
   gain moves it back to where the model has it. */
static double recentring_gain(const gb_chain *chain)
{
    const gb_move *move = &chain->move;
    const double *centres = chain->products.centres, *coefficients = chain->quadratic.coefficients;
    const double intercept = coefficients[0], step = move->columns[0] == 0 ? move->step[0] : 0;
    const double shift = gb_kernel->dot(chain->model->n_columns, centres, coefficients);
    double next_shift = shift;
    for (int k = 0; k < move->size; k++)
        next_shift += centres[move->columns[k]] * move->step[k];
    return (next_shift * (intercept + step - next_shift / 2) - shift * (intercept - shift / 2))
           / chain->prior->variances[0];
}

double gb_forecast_step(gb_chain *chain)
{
    gb_move *move = &chain->move;
    memcpy(move->next_gradient, move->gradient, (size_t)move->size * sizeof(double));
    gb_kernel->add_rows(move->size, move->size, move->curvature, (size_t)move->size, -1, move->step,
                        move->next_gradient);
    return 0.5
           * (gb_kernel->dot(move->size, move->step, move->gradient)
              + gb_kernel->dot(move->size, move->step, move->next_gradient));
}

double gb_try_step(gb_chain *chain)
{
    gb_move *move = &chain->move;
    if (!chain->weighted)
        return gb_forecast_step(chain);
    if (move->carried)
        find_group_step(chain);
    double gain = gb_try_rows(
        chain, &(gb_pass){.n_in = move->size,
                          .columns_in = move->columns,
                          .coefficients = move->step,
                          .group_effects = move->carried ? move->group_step : NULL,
                          .n_out = move->size,
                          .columns_out = move->columns,
                          .cross = move->next_gradient,
                          .group_cross = move->carried ? chain->weighted->group_scores : NULL});
    gain += recentring_gain(chain);
    if (move->carried) {
        carry_gradient(chain, move->group_step, move->next_gradient);
        for (int g = 0; g < chain->model->n_groups; g++)
            gain -= move->group_step[g] * (chain->group_effects[g] + move->group_step[g] / 2)
                    / chain->group_variance;
    }
    return gain;
}

void gb_take_step(gb_chain *chain)
{
    const gb_move *move = &chain->move;
    if (chain->weighted) {
        gb_take_rows(chain);
        for (int k = 0; k < move->size; k++)
            chain->quadratic.coefficients[move->columns[k]] += move->step[k];
    } else {
        for (int j = 0, first = 0; j < move->n_blocks; j++) {
            const gb_block *block = &chain->model->blocks[move->blocks[j]];
            gb_shift(&chain->quadratic, block->start, block->size, move->step + first);
            first += block->size;
        }
        if (move->carried)
            find_group_step(chain);
    }
    if (move->carried)
        for (int g = 0; g < chain->model->n_groups; g++)
            chain->group_effects[g] += move->group_step[g];
}
