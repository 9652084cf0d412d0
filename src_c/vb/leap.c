#include "leap.h"

#include <string.h>

#include "../linalg.h"

enum { MOST_COLUMNS = 400, LEADING_SPLINE_COLUMNS = 2 };
static const double SURELY_IN = 0.95;
/* Squared z scores given the blocks that are in: of a part worth adding, or worth dropping. */
static const double ADD_ABOVE = 5, DROP_BELOW = 9;
/* The share of its information that a column must lose to others for sweeps to misjudge it. */
static const double LEAST_OVERLAP = 0.3;

gb_leaper gb_new_leaper(gb_context *context, const gb_model *model, double *memory)
{
    const int capacity = GB_MIN(MOST_COLUMNS, model->n_columns);
    return (gb_leaper){.slab_precisions = memory,
                       .balances = memory + model->n_blocks,
                       .columns = GB_NEW(context, int, capacity),
                       .factor = GB_NEW(context, double, capacity *capacity)};
}

static bool is_in(const gb_field *field, int block)
{
    return block == 0 || field->factors->probabilities[block] >= SURELY_IN;
}

static const double *gram_row(const gb_field *field, int column)
{
    return field->quadratic.statistics.gram + (size_t)column * field->model->n_columns;
}

/* Factorise the curvature of the blocks that are in, with `switched` (unless 0) changing sides. */
static bool factorise(gb_leaper *leaper, gb_field *field, int switched)
{
    const gb_model *model = field->model;
    double *ridge = gb_field_work(field, 1);
    int size = 0;
    for (int b = 0; b < model->n_blocks; b++) {
        const gb_block *block = &model->blocks[b];
        if (is_in(field, b) == (b > 0 && b == switched) || size + block->size > MOST_COLUMNS)
            continue;
        for (int column = block->start; column < block->start + block->size; column++) {
            ridge[size] = leaper->slab_precisions[b] / field->precision;
            leaper->columns[size++] = column;
        }
    }
    for (int i = 0; i < size; i++) {
        double *row = leaper->factor + i * size;
        for (int k = i; k < size; k++)
            row[k] = gram_row(field, leaper->columns[i])[leaper->columns[k]];
        row[i] = GB_JITTER * row[i] + ridge[i];
    }
    leaper->size = size;
    return size > 1 && gb_cholesky(size, leaper->factor);
}

/* x'A^-1 x for the factorised A. It overwrites x. */
static double inverse_form(const gb_leaper *leaper, double *x)
{
    gb_solve_transposed(leaper->size, leaper->factor, x);
    return gb_kernel->dot(leaper->size, x, x);
}

/* How far a column's squared z score is past the limit at which its block should switch. */
static double promise(const gb_leaper *leaper, gb_field *field, int block, int column)
{
    const double *gram = gram_row(field, column), information = gram[column];
    double *x = gb_field_work(field, 0);
    if (is_in(field, block)) {
        for (int i = 0; i < leaper->size; i++)
            x[i] = leaper->columns[i] == column;
        const double variance = inverse_form(leaper, x),
                     mean = field->quadratic.coefficients[column];
        if (!(variance * information * (1 - LEAST_OVERLAP) > 1))
            return 0;
        return DROP_BELOW - field->precision * mean * mean / variance;
    }
    for (int i = 0; i < leaper->size; i++)
        x[i] = gram[leaper->columns[i]];
    const double left = information - inverse_form(leaper, x);
    if (!(left < (1 - LEAST_OVERLAP) * information && left > 1e-10 * information))
        return 0;
    const double cross =
        field->quadratic.residual_cross[column] + left * field->quadratic.coefficients[column];
    return field->precision * cross * cross / left - ADD_ABOVE;
}

static void rank_switches(gb_leaper *leaper, gb_field *field)
{
    const gb_model *model = field->model;
    double promises[GB_MOST_SWITCHES] = {0};
    for (int b = 1; b < model->n_blocks; b++) {
        const gb_block *block = &model->blocks[b];
        if (is_in(field, b) && block->size > 1)
            continue; /* one column cannot speak for dropping the rest */
        double best = 0;
        for (int k = 0; k < GB_MIN(block->size, LEADING_SPLINE_COLUMNS); k++) {
            const double value = promise(leaper, field, b, block->start + k);
            best = GB_MAX(value, best);
        }
        gb_rank(GB_MOST_SWITCHES, leaper->switches, promises, b, best);
    }
}

bool gb_leap(gb_leaper *leaper, gb_field *field, int attempt)
{
    gb_quadratic *quadratic = &field->quadratic;
    double *step = gb_field_work(field, 0);
    if (attempt == 1) { /* the first attempt's factor is still there */
        memset(leaper->switches, 0, sizeof leaper->switches);
        rank_switches(leaper, field);
    }
    const int switched =
        attempt > 0 && attempt <= GB_MOST_SWITCHES ? leaper->switches[attempt - 1] : 0;
    if ((attempt > 0 && !switched) || !factorise(leaper, field, switched))
        return false;

    const gb_block *block = &field->model->blocks[switched];
    if (switched && is_in(field, switched))
        gb_shift(quadratic, block->start, 1, &(double){-quadratic->coefficients[block->start]});
    /* The sweeps have converged when no update changes another block's residual. */
    for (int i = 0; i < leaper->size; i++) {
        const int column = leaper->columns[i];
        const bool added =
            switched && block->start <= column && column < block->start + block->size;
        step[i] = quadratic->residual_cross[column] - (added ? 0 : leaper->balances[column]);
    }
    gb_solve_transposed(leaper->size, leaper->factor, step);
    gb_solve(leaper->size, leaper->factor, step);
    for (int i = 0; i < leaper->size; i++)
        gb_shift(quadratic, leaper->columns[i], 1, step + i);
    return true;
}
