#include "groups.h"

#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"
#include "../runtime/blas.h"
#include "climb.h"

static void modes_of(const gb_ascent *ascent, double *modes)
{
    for (int k = 0; k < ascent->model->groupings.n; k++)
        modes[k] = ascent->log_ratios[k].mode;
}

/* gram += sign T T', for n numbers a column. */
static void add_square(gb_ascent *ascent, int n, double sign, const double *columns)
{
    const int n_columns = ascent->model->n_columns;
    if (n > 0)
        gb_dsyrk("L", "T", &n_columns, &n, &sign, columns, &n, &(double){1},
                 ascent->quadratic.statistics.gram, &n_columns);
}

/* Take S (new D - old D) S' from the cross-products. All of D moves one way when its ratio does. */
static void change_shares(gb_ascent *ascent, const gb_group_system *old, const gb_group_system *new)
{
    const size_t n_groups = (size_t)ascent->model->n_groups;
    const double *sums = ascent->quadratic.statistics.group_sums;
    for (int first = new->first; first < new->stop && gb_proceed(ascent->context);
         first += GB_GROUP_TILE) {
        const int n = GB_MIN(GB_GROUP_TILE, new->stop - first);
        double roots[GB_GROUP_TILE], total = 0;
        for (int k = 0; k < n; k++) {
            const double change =
                new->shares[first + k] - (old->ready ? old->shares[first + k] : 0);
            roots[k] = sqrt(fabs(change));
            total += change;
        }
        for (size_t column = 0; column < (size_t)ascent->model->n_columns; column++)
            for (int k = 0; k < n; k++)
                ascent->scratch.group_tile[column * n + k] =
                    roots[k] * sums[column * n_groups + first + k];
        add_square(ascent, n, total > 0 ? -1 : 1, ascent->scratch.group_tile);
    }
}

/* With S the group sums and r the groups' residuals, integrating the effects out takes S M^-1 S'
   from the cross-products and S M^-1 r from the residuals'. */
static void integrate(gb_ascent *ascent)
{
    gb_quadratic *quadratic = &ascent->quadratic;
    const int n_groups = ascent->model->n_groups, n_columns = ascent->model->n_columns;
    double modes[GB_MOST_GROUPINGS], *changes = ascent->scratch.by_group;
    modes_of(ascent, modes);
    if (!gb_factorise_groups(&ascent->trial_groups, modes)) {
        gb_fail(ascent->context, GB_NUMERICAL);
        return;
    }
    const gb_group_system old = ascent->groups;
    ascent->groups = ascent->trial_groups;
    ascent->trial_groups = old;

    if (old.ready)
        add_square(ascent, old.n_others, 1, old.whitened);
    change_shares(ascent, &old, &ascent->groups);
    add_square(ascent, old.n_others, -1, ascent->groups.whitened);
    gb_symmetrise(n_columns, quadratic->statistics.gram);

    gb_solve_groups(&old, quadratic->group_residual, changes);
    gb_find_group_means(ascent);
    for (int g = 0; g < n_groups; g++)
        changes[g] -= ascent->group_means[g];
    gb_kernel->add_dots(n_columns, n_groups, quadratic->statistics.group_sums, (size_t)n_groups, 1,
                        changes, quadratic->residual_cross);
}

void gb_integrate_groups(gb_ascent *ascent)
{
    if (ascent->model->n_groups)
        integrate(ascent);
    gb_find_frames(ascent);
}

void gb_forget_groups(gb_ascent *ascent) { ascent->groups.ready = false; }

void gb_find_group_means(gb_ascent *ascent)
{
    if (ascent->model->n_groups)
        gb_solve_groups(&ascent->groups, ascent->quadratic.group_residual, ascent->group_means);
}

double gb_integrated_squares(gb_ascent *ascent)
{
    gb_find_group_means(ascent);
    return gb_residual_squares(&ascent->quadratic)
           - gb_kernel->dot(ascent->model->n_groups, ascent->group_means,
                            ascent->quadratic.statistics.group_cross);
}

/* The variance under q of s'theta, for each of n vectors s that are given by column. */
static void find_variances(gb_ascent *ascent, int n, const double *columns, double *out)
{
    const gb_factors *factors = ascent->factors;
    memset(out, 0, (size_t)n * sizeof *out);
    for (const gb_covariance *run = factors->covariances;
         run < factors->covariances + factors->n_covariances; run++)
        for (int first = 0; first < n; first += GB_GROUP_TILE) {
            const int count = GB_MIN(GB_GROUP_TILE, n - first);
            const double *own = columns + (size_t)run->start * n + first, one = 1, zero = 0;
            double *products = ascent->scratch.group_tile;
            gb_dgemm("N", "N", &count, &run->size, &run->size, &one, own, &n, run->matrix,
                     &run->size, &zero, products, &count);
            for (size_t j = 0; j < (size_t)run->size; j++)
                for (int k = 0; k < count; k++)
                    out[first + k] += products[j * count + k] * own[j * n + k];
        }
}

void gb_find_residual_variances(gb_ascent *ascent)
{
    find_variances(ascent, ascent->model->n_groups, ascent->quadratic.statistics.group_sums,
                   ascent->residual_variances);
}

/* The Half-Cauchy priors of sqrt(tau) in log tau, less half the log determinant of M diag(tau). */
static double terms_in_ratios(const gb_ascent *ascent, const gb_group_system *system,
                              const double *log_ratios)
{
    double sum = -system->log_determinant / 2;
    for (int k = 0; k < ascent->model->groupings.n; k++)
        sum += log_ratios[k] / 2 - log1p(exp(log_ratios[k]) / pow(ascent->model->group_scale, 2));
    return sum;
}

/* A sample of the rows can leave a group empty. */
static double square_over_size(const gb_ascent *ascent, int group)
{
    const double size = ascent->quadratic.statistics.group_sums[group];
    const double residual = ascent->quadratic.group_residual[group];
    return size > 0 ? (residual * residual + ascent->residual_variances[group]) / size : 0;
}

/* The groups take E[r'M^-1 r] from the residual squares. Here that is measured from the sum of
   E[r^2] / size over the largest grouping, which is free of the ratios and would drown them. */
static double bound_in_ratios(const double *log_ratios, void *data)
{
    gb_ascent *ascent = data;
    gb_group_system *system = &ascent->trial_groups;
    if (!gb_factorise_groups(system, log_ratios))
        return -INFINITY;
    const double ratio = exp(log_ratios[ascent->model->groupings.largest]);
    const double *sizes = ascent->quadratic.statistics.group_sums;
    const double *whitened = gb_whiten_groups(system, ascent->quadratic.group_residual);
    find_variances(ascent, system->n_others, system->whitened, ascent->scratch.by_group);
    double squares = -gb_kernel->dot(system->n_others, whitened, whitened)
                     - gb_kernel->sum(system->n_others, ascent->scratch.by_group);
    for (int g = system->first; g < system->stop; g++)
        squares += square_over_size(ascent, g) / (1 + ratio * sizes[g]);
    return terms_in_ratios(ascent, system, log_ratios) - ascent->precision * squares / 2;
}

double gb_gain_from_groups(gb_ascent *ascent)
{
    if (!ascent->model->n_groups)
        return 0;
    double modes[GB_MOST_GROUPINGS], squares = 0;
    modes_of(ascent, modes);
    gb_find_residual_variances(ascent);
    for (int g = ascent->groups.first; g < ascent->groups.stop; g++)
        squares += square_over_size(ascent, g);
    return bound_in_ratios(modes, ascent) + ascent->precision * squares / 2;
}

void gb_fit_ratios(gb_ascent *ascent, gb_estimate *log_ratios)
{
    gb_climb(bound_in_ratios, ascent, ascent->model->groupings.n, log_ratios);
}

double gb_ratio_terms(const gb_ascent *ascent)
{
    double modes[GB_MOST_GROUPINGS] = {0};
    modes_of(ascent, modes);
    return terms_in_ratios(ascent, &ascent->groups, modes);
}

double gb_over_ratios(const gb_ascent *ascent, const double *x, const double *y)
{
    const gb_groupings *groupings = &ascent->model->groupings;
    double sum = 0;
    for (int k = 0; k < groupings->n; k++) {
        const int first = groupings->starts[k], n = groupings->starts[k + 1] - first;
        sum += (y ? gb_kernel->dot(n, x + first, y + first) : gb_kernel->sum(n, x + first))
               / exp(ascent->log_ratios[k].mode);
    }
    return sum;
}

double gb_group_terms(const gb_ascent *ascent)
{
    return gb_ratio_terms(ascent)
           - gb_over_ratios(ascent, ascent->group_means, ascent->group_means) / 2;
}

void gb_describe_conditional(gb_ascent *ascent, double *variances, double *covariances,
                             double *loadings)
{
    if (!ascent->model->n_groups)
        return;
    gb_find_loadings(&ascent->groups, ascent->trial_groups.whitened, loadings);
    gb_invert_groups(&ascent->groups, ascent->trial_groups.factor, variances, covariances);
}

void gb_report_groups(gb_ascent *ascent)
{
    gb_approximation *result = ascent->result;
    gb_find_group_means(ascent);
    for (int g = 0; g < ascent->model->n_groups; g++)
        result->group_means[g] = ascent->group_means[g];
    memcpy(result->log_ratios, ascent->log_ratios, sizeof ascent->log_ratios);
    if (!ascent->model->n_groups)
        return;
    double modes[GB_MOST_GROUPINGS];
    modes_of(ascent, modes);
    gb_find_group_diagonal(&ascent->groups, modes, result->group_diagonal);
    for (ptrdiff_t e = 0; e < ascent->model->groupings.n_crossings; e++)
        result->group_crossings[e] = ascent->quadratic.statistics.crossings[e];
    gb_find_loadings(&ascent->groups, ascent->trial_groups.whitened, result->group_loadings);
}
