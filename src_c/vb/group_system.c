#include "group_system.h"

#include <math.h>
#include <string.h>

#include "../kernels/kernels.h"
#include "../linalg/linalg.h"
#include "../runtime/blas.h"

void gb_group_system_open(gb_group_system *system, gb_context *context,
                          const gb_quadratic *quadratic)
{
    const gb_model *model = quadratic->model;
    const gb_groupings *groupings = &model->groupings;
    *system = (gb_group_system){.context = context, .quadratic = quadratic};
    if (!model->n_groups)
        return;
    system->first = groupings->starts[groupings->largest];
    system->stop = groupings->starts[groupings->largest + 1];
    const size_t n_others =
        (size_t)(system->n_others = model->n_groups - (system->stop - system->first));
    for (ptrdiff_t e = 0; e < groupings->n_crossings; e++)
        system->n_outer +=
            system->first <= groupings->firsts[e] && groupings->firsts[e] < system->stop;
    system->shares = GB_NEW(context, double, model->n_groups);
    system->factor = GB_NEW(context, double, n_others *n_others);
    system->whitened = GB_NEW(context, double, n_others * model->n_columns);
    system->diagonal = GB_NEW(context, double, model->n_groups);
    system->work = GB_NEW(context, double, n_others);
}

/* Of a group among the others, and back. */
static size_t place_of(const gb_group_system *system, int group)
{
    return (size_t)(group < system->first ? group : group - (system->stop - system->first));
}

static int group_at(const gb_group_system *system, int place)
{
    return place < system->first ? place : place + (system->stop - system->first);
}

/* The end of the run of crossings that share their first group with this one. */
static ptrdiff_t end_of_run(const gb_group_system *system, ptrdiff_t e)
{
    const int32_t *firsts = system->quadratic->model->groupings.firsts;
    const int group = firsts[e];
    while (e < system->n_outer && firsts[e] == group)
        e++;
    return e;
}

/* out = x_others - N'D x */
static void eliminate(const gb_group_system *system, const double *x, double *restrict out)
{
    const gb_groupings *groupings = &system->quadratic->model->groupings;
    const double *sizes = system->quadratic->statistics.crossings;
    for (int place = 0; place < system->n_others; place++)
        out[place] = x[group_at(system, place)];
    for (ptrdiff_t e = 0; e < system->n_outer; e++) {
        const int g = groupings->firsts[e];
        out[place_of(system, groupings->seconds[e])] -= sizes[e] * system->shares[g] * x[g];
    }
}

/* Given M^-1 x for the others, complete it: D (x - N others). */
static void substitute(const gb_group_system *system, const double *x, const double *others,
                       double *restrict out)
{
    const gb_groupings *groupings = &system->quadratic->model->groupings;
    const double *sizes = system->quadratic->statistics.crossings;
    for (int g = system->first; g < system->stop; g++)
        out[g] = system->shares[g] * x[g];
    for (int place = 0; place < system->n_others; place++)
        out[group_at(system, place)] = others[place];
    for (ptrdiff_t e = 0; e < system->n_outer; e++) {
        const int g = groupings->firsts[e];
        out[g] -= system->shares[g] * sizes[e] * others[place_of(system, groupings->seconds[e])];
    }
}

/* Multiply each column's numbers by R^-T or, if not `transposed`, by R^-1. */
static void solve_columns(const gb_group_system *system, bool transposed, double *columns)
{
    const int n = system->n_others;
    gb_dtrsm("L", "L", transposed ? "N" : "T", "N", &n, &system->quadratic->model->n_columns,
             &(double){1}, system->factor, &n, columns, &n);
}

void gb_find_group_diagonal(const gb_group_system *system, const double *log_ratios, double *out)
{
    const gb_groupings *groupings = &system->quadratic->model->groupings;
    const gb_statistics *statistics = &system->quadratic->statistics;
    for (int k = 0; k < groupings->n; k++) {
        const double inverse_ratio = exp(-log_ratios[k]);
        for (int g = groupings->starts[k]; g < groupings->starts[k + 1]; g++)
            out[g] = GB_JITTER * statistics->group_sums[g] + inverse_ratio;
    }
    for (ptrdiff_t e = gb_first_neighbours(groupings); e < groupings->n_crossings; e++) {
        out[groupings->firsts[e]] -= statistics->crossings[e];
        out[groupings->seconds[e]] -= statistics->crossings[e];
    }
}

static void form_complement(gb_group_system *system, const double *log_ratios)
{
    const gb_groupings *groupings = &system->quadratic->model->groupings;
    const double *sizes = system->quadratic->statistics.crossings;
    const size_t n = (size_t)system->n_others;
    memset(system->factor, 0, n * n * sizeof(double));
    gb_find_group_diagonal(system, log_ratios, system->diagonal);
    for (int place = 0; place < system->n_others; place++)
        system->factor[place * (n + 1)] = system->diagonal[group_at(system, place)];
    for (int k = 0; k < groupings->n; k++)
        if (k != groupings->largest)
            system->log_determinant +=
                log_ratios[k] * (groupings->starts[k + 1] - groupings->starts[k]);
    for (ptrdiff_t e = system->n_outer; e < groupings->n_crossings; e++) {
        const size_t a = place_of(system, groupings->firsts[e]),
                     b = place_of(system, groupings->seconds[e]);
        system->factor[GB_MIN(a, b) * n + GB_MAX(a, b)] = sizes[e];
    }
    for (ptrdiff_t e = 0, stop = 0; e < system->n_outer; e++) {
        stop = e < stop ? stop : end_of_run(system, e);
        double *row = system->factor + place_of(system, groupings->seconds[e]) * n;
        const double scaled = system->shares[groupings->firsts[e]] * sizes[e];
        for (ptrdiff_t f = e; f < stop;
             f++) /* whose second groups rise, as the upper triangle's do */
            row[place_of(system, groupings->seconds[f])] -= scaled * sizes[f];
    }
}

bool gb_factorise_groups(gb_group_system *system, const double *log_ratios)
{
    const gb_model *model = system->quadratic->model;
    const double *sums = system->quadratic->statistics.group_sums;
    const double ratio = exp(log_ratios[model->groupings.largest]);
    system->log_determinant = 0;
    for (int g = system->first; g < system->stop; g++) {
        system->shares[g] = ratio / (1 + ratio * sums[g]);
        system->log_determinant += log1p(ratio * sums[g]);
    }
    if (!system->n_others)
        return system->ready = true;
    form_complement(system, log_ratios);
    if (!(system->ready =
              gb_proceed(system->context) && gb_cholesky(system->n_others, system->factor)))
        return false;
    system->log_determinant += gb_log_determinant(system->n_others, system->factor);
    for (size_t column = 0; column < (size_t)model->n_columns; column++)
        eliminate(system, sums + column * model->n_groups,
                  system->whitened + column * system->n_others);
    solve_columns(system, true, system->whitened);
    return true;
}

const double *gb_whiten_groups(const gb_group_system *system, const double *x)
{
    if (system->n_others) {
        eliminate(system, x, system->work);
        gb_solve_transposed(system->n_others, system->factor, system->work);
    }
    return system->work;
}

void gb_solve_groups(const gb_group_system *system, const double *x, double *out)
{
    if (!system->ready) {
        memset(out, 0, (size_t)system->quadratic->model->n_groups * sizeof *out);
        return;
    }
    gb_whiten_groups(system, x);
    if (system->n_others)
        gb_solve(system->n_others, system->factor, system->work);
    substitute(system, x, system->work, out);
}

void gb_find_loadings(const gb_group_system *system, double *work, double *out)
{
    const gb_model *model = system->quadratic->model;
    const size_t n_groups = (size_t)model->n_groups, n_others = (size_t)system->n_others;
    if (n_others) {
        memcpy(work, system->whitened, n_others * model->n_columns * sizeof *work);
        solve_columns(system, false, work);
    }
    for (size_t column = 0; column < (size_t)model->n_columns; column++)
        substitute(system, system->quadratic->statistics.group_sums + column * n_groups,
                   work + column * n_others, out + column * n_groups);
}

/* With V = (R'R)^-1 for the others, M^-1 holds -D N V at the crossings and D + D N V N'D beside. */
void gb_invert_groups(const gb_group_system *system, double *work, double *diagonal,
                      double *crossings)
{
    const gb_groupings *groupings = &system->quadratic->model->groupings;
    const double *sizes = system->quadratic->statistics.crossings;
    const size_t n = (size_t)system->n_others;
    memcpy(diagonal, system->shares, (size_t)system->quadratic->model->n_groups * sizeof(double));
    if (!n)
        return;
    int failure;
    memcpy(work, system->factor, n * n * sizeof *work);
    gb_dpotri("L", &system->n_others, work, &system->n_others, &failure);
    if (failure)
        gb_fail(system->context, GB_NUMERICAL);
    gb_symmetrise(system->n_others, work);
    for (int place = 0; place < system->n_others; place++)
        diagonal[group_at(system, place)] = work[place * (n + 1)];
    for (ptrdiff_t e = 0, start = 0, stop = 0; e < system->n_outer; e++) {
        if (e == stop)
            stop = end_of_run(system, start = e);
        const double *row = work + place_of(system, groupings->seconds[e]) * n;
        const double share = system->shares[groupings->firsts[e]];
        crossings[e] = 0;
        for (ptrdiff_t f = start; f < stop; f++)
            crossings[e] -= share * sizes[f] * row[place_of(system, groupings->seconds[f])];
        diagonal[groupings->firsts[e]] -= share * sizes[e] * crossings[e];
    }
    for (ptrdiff_t e = system->n_outer; e < groupings->n_crossings; e++)
        crossings[e] = work[place_of(system, groupings->firsts[e]) * n
                            + place_of(system, groupings->seconds[e])];
}
