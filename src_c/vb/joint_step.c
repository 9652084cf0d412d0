#include "joint_step.h"

#include <string.h>

#include "../linalg/linalg.h"

/* These limits were chosen by trial. They only pick the guesses, which the bound then judges. */
enum { MOST_COLUMNS = 400, LEADING_COLUMNS = 2 };
static const double SURELY_IN = 0.95;
/* Squared z scores given the blocks that are in: of a part worth adding, or worth dropping. */
static const double ADD_ABOVE = 5, DROP_BELOW = 9;
/* The share of its information that a column must lose to others for sweeps to misjudge it. */
static const double LEAST_OVERLAP = 0.3;

/* Collinear lines can matter together though none does alone, as when the effect is their
   difference. So the last attempt adds them all, if their joint chi-square is this far above the
   sum of their own and one apiece. */
enum { ALL_LINES = -1 };
static const double HIDDEN_ABOVE = 20, WEAK = 1e-3; /* and this is their prior precision */

/* Each block that might be added costs a wide design a pass over the rows for each column that is
   in. A hidden block has still some evidence of its own, so only the likeliest are weighed. */
static int most_candidates(const gb_model *model)
{
    return gb_is_wide(model) ? GB_MIN(256, model->n_blocks) : model->n_blocks;
}

gb_stepper gb_new_stepper(gb_context *context, const gb_model *model, double *memory)
{
    const int capacity = GB_MIN(MOST_COLUMNS, model->n_columns);
    const size_t n_candidates = (size_t)most_candidates(model);
    return (gb_stepper){.slab_precisions = memory,
                        .last_residuals = memory + model->n_blocks,
                        .columns = GB_NEW(context, int, capacity),
                        .is_added = GB_NEW(context, bool, capacity),
                        .factor = GB_NEW(context, double, capacity *capacity),
                        .ridge = GB_NEW(context, double, capacity),
                        .solution = GB_NEW(context, double, capacity),
                        .candidates = GB_NEW(context, int, n_candidates),
                        .leading = GB_NEW(context, int, LEADING_COLUMNS *n_candidates),
                        .priorities = GB_NEW(context, double, n_candidates),
                        .overlaps =
                            GB_NEW(context, double, LEADING_COLUMNS * n_candidates * capacity)};
}

static bool is_in(const gb_ascent *ascent, int block)
{
    return block == 0 || ascent->factors->probabilities[block] >= SURELY_IN;
}

void gb_note_update(gb_stepper *stepper, gb_ascent *ascent, int block)
{
    const gb_block *where = &ascent->model->blocks[block];
    if (is_in(ascent, block))
        memcpy(stepper->last_residuals + where->start,
               gb_residual_cross(&ascent->quadratic, where->start, where->size),
               (size_t)where->size * sizeof(double));
}

/* Whether a block changes sides in this attempt. */
static bool is_switched(const gb_ascent *ascent, int block, int switched)
{
    const gb_block *where = &ascent->model->blocks[block];
    if (switched != ALL_LINES)
        return block > 0 && block == switched;
    return where->size == 1 && where->kind == GB_LINEAR && !is_in(ascent, block);
}

/* Factorise the curvature of the blocks that are in once `switched` has changed sides. */
static bool factorise(gb_stepper *stepper, gb_ascent *ascent, int switched)
{
    const gb_model *model = ascent->model;
    double *ridge = stepper->ridge;
    int size = 0;
    for (int b = 0; b < model->n_blocks; b++) {
        const gb_block *block = &model->blocks[b];
        const bool is_added = is_switched(ascent, b, switched);
        if (is_in(ascent, b) == is_added || size + block->size > MOST_COLUMNS)
            continue;
        /* Lines that cancel may be far larger than any that the slab has seen. */
        const double prior = is_added && switched == ALL_LINES ? WEAK : stepper->slab_precisions[b];
        for (int column = block->start; column < block->start + block->size; column++) {
            ridge[size] = prior / ascent->precision;
            stepper->is_added[size] = is_added;
            stepper->columns[size++] = column;
        }
    }
    const gb_selection in = {size, stepper->columns};
    gb_read_gram(&ascent->quadratic, in, in, stepper->factor);
    for (int i = 0; i < size; i++)
        stepper->factor[i * size + i] = GB_JITTER * stepper->factor[i * size + i] + ridge[i];
    stepper->size = size;
    return gb_cholesky(size, stepper->factor);
}

/* x'A^-1 x for the factorised A. It overwrites x. */
static double inverse_form(const gb_stepper *stepper, double *x)
{
    gb_solve_transposed(stepper->size, stepper->factor, x);
    return gb_kernel->dot(stepper->size, x, x);
}

/* How far the squared z score of a column that is in falls short of the limit for staying. */
static double drop_margin(const gb_stepper *stepper, gb_ascent *ascent, int column)
{
    double *x = stepper->solution;
    for (int i = 0; i < stepper->size; i++)
        x[i] = stepper->columns[i] == column;
    const double variance = inverse_form(stepper, x), mean = ascent->quadratic.coefficients[column];
    if (!(variance * gb_squared_norm(&ascent->quadratic, column) * (1 - LEAST_OVERLAP) > 1))
        return 0;
    return DROP_BELOW - ascent->precision * mean * mean / variance;
}

/* How far that of one that is out exceeds the limit for coming in. It overwrites `overlaps`. */
static double add_margin(const gb_stepper *stepper, gb_ascent *ascent, int column, double *overlaps)
{
    gb_quadratic *quadratic = &ascent->quadratic;
    const double information = gb_squared_norm(quadratic, column);
    const double left = information - inverse_form(stepper, overlaps);
    if (!(left < (1 - LEAST_OVERLAP) * information && left > 1e-10 * information))
        return 0;
    const double cross =
        *gb_residual_cross(quadratic, column, 1) + left * quadratic->coefficients[column];
    return ascent->precision * cross * cross / left - ADD_ABOVE;
}

/* List the likeliest of the blocks that are out, and return their number. */
static int choose_candidates(gb_stepper *stepper, const gb_ascent *ascent)
{
    int n = 0;
    for (int b = 1; b < ascent->model->n_blocks; b++)
        if (ascent->factors->probabilities[b] < SURELY_IN) {
            if (n < most_candidates(ascent->model))
                stepper->priorities[n++] = -1;
            gb_rank(n, stepper->candidates, stepper->priorities, b,
                    ascent->factors->probabilities[b]);
        }
    return n;
}

static void rank_switches(gb_stepper *stepper, gb_ascent *ascent)
{
    const gb_block *blocks = ascent->model->blocks;
    double margins[GB_MOST_SWITCHES] = {0};
    for (int b = 1; b < ascent->model->n_blocks; b++)
        if (is_in(ascent, b) && !blocks[b].always_in
            && blocks[b].size == 1) /* one column cannot speak for more */
            gb_rank(GB_MOST_SWITCHES, stepper->switches, margins, b,
                    drop_margin(stepper, ascent, blocks[b].start));

    const int n_candidates = choose_candidates(stepper, ascent);
    int n_leading = 0;
    for (const int *b = stepper->candidates; b < stepper->candidates + n_candidates; b++)
        for (int k = 0; k < GB_MIN(blocks[*b].size, LEADING_COLUMNS); k++)
            stepper->leading[n_leading++] = blocks[*b].start + k;
    double *overlaps = stepper->overlaps;
    gb_read_gram(&ascent->quadratic, (gb_selection){n_leading, stepper->leading},
                 (gb_selection){stepper->size, stepper->columns}, overlaps);
    for (const int *b = stepper->candidates; b < stepper->candidates + n_candidates; b++) {
        double best = 0;
        for (int k = 0; k < GB_MIN(blocks[*b].size, LEADING_COLUMNS); k++) {
            const double value = add_margin(stepper, ascent, blocks[*b].start + k, overlaps);
            best = GB_MAX(value, best);
            overlaps += stepper->size;
        }
        gb_rank(GB_MOST_SWITCHES, stepper->switches, margins, *b, best);
    }
}

/* Return the block to add or drop in this attempt, or ALL_LINES after the last, and then 0. */
static int switch_at(gb_stepper *stepper, gb_ascent *ascent, int attempt)
{
    if (attempt == 1) { /* the first attempt's factor is still there */
        memset(stepper->switches, 0, sizeof stepper->switches);
        rank_switches(stepper, ascent);
        int *end = stepper->switches;
        while (*end)
            end++;
        *end = gb_is_wide(ascent->model) ? 0 : ALL_LINES;
    }
    return attempt > 0 && attempt <= GB_MOST_SWITCHES + 1 ? stepper->switches[attempt - 1] : 0;
}

bool gb_joint_step(gb_stepper *stepper, gb_ascent *ascent, int attempt)
{
    gb_quadratic *quadratic = &ascent->quadratic;
    double *step = stepper->solution, usual_gain = HIDDEN_ABOVE;
    const int switched = switch_at(stepper, ascent, attempt);
    if ((attempt > 0 && !switched) || !factorise(stepper, ascent, switched))
        return false;

    if (switched > 0 && is_in(ascent, switched)) {
        const int column = ascent->model->blocks[switched].start;
        gb_shift(quadratic, column, 1, &(double){-quadratic->coefficients[column]});
    }
    /* The sweeps have converged when no update changes another block's residual. */
    for (int i = 0; i < stepper->size; i++) {
        const int column = stepper->columns[i];
        step[i] = *gb_residual_cross(quadratic, column, 1);
        if (stepper->is_added[i])
            usual_gain +=
                1 + ascent->precision * step[i] * step[i] / gb_squared_norm(quadratic, column);
        else
            step[i] -= stepper->last_residuals[column];
    }
    const double gain = ascent->precision * inverse_form(stepper, step);
    if (switched == ALL_LINES && !(gain > usual_gain))
        return false;
    gb_solve(stepper->size, stepper->factor, step);
    for (int i = 0; i < stepper->size; i++)
        gb_shift(quadratic, stepper->columns[i], 1, step + i);
    return true;
}
