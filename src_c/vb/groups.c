/* The random intercept. The ratio tau of its variance to the noise's is taken at the mode of the
   bound in log tau, and its uncertainty from the curvature there. */
#include <math.h>
#include <string.h>

#include "../blas.h"
#include "../linalg.h"
#include "field.h"

/* With S the group sums and R the groups' residuals, integrating the effects out takes S D S' from
   the cross-products and S D R from the residuals'. All of D moves one way when the ratio does. */
void gb_integrate_groups(gb_field *field)
{
    gb_quadratic *quadratic = &field->quadratic;
    const int n_groups = field->model->n_groups, n_columns = field->model->n_columns;
    const double *sums = quadratic->statistics.group_sums, ratio = exp(field->log_ratio), one = 1;

    for (int first = 0; first < n_groups && gb_proceed(field->context); first += GB_GROUP_TILE) {
        const int n = GB_MIN(GB_GROUP_TILE, n_groups - first);
        double roots[GB_GROUP_TILE], pulls[GB_GROUP_TILE], total = 0;
        for (int k = 0; k < n; k++) {
            const double spread = ratio / (1 + ratio * sums[first + k]);
            const double change = spread - field->group_spreads[first + k];
            field->group_spreads[first + k] = spread;
            roots[k] = sqrt(fabs(change));
            pulls[k] = change * quadratic->group_residual[first + k];
            total += change;
        }
        gb_kernel->add_dots(n_columns, n, sums + first, (size_t)n_groups, -1, pulls,
                            quadratic->residual_cross);
        for (size_t column = 0; column < (size_t)n_columns; column++)
            for (int k = 0; k < n; k++)
                field->group_work[column * n + k] = roots[k] * sums[column * n_groups + first + k];
        const double sign = total > 0 ? -1 : 1;
        gb_dsyrk("L", "T", &n_columns, &n, &sign, field->group_work, &n, &one,
                 quadratic->statistics.gram, &n_columns);
    }
    if (n_groups)
        gb_symmetrise(n_columns, quadratic->statistics.gram);
    gb_set_frames(field);
}

void gb_find_group_means(gb_field *field)
{
    for (int g = 0; g < field->model->n_groups; g++)
        field->group_means[g] = field->group_spreads[g] * field->quadratic.group_residual[g];
}

void gb_find_group_variances(gb_field *field)
{
    const int n_groups = field->model->n_groups;
    const gb_factors *factors = field->factors;
    memset(field->group_variances, 0, (size_t)n_groups * sizeof(double));
    for (const gb_covariance *run = factors->covariances;
         run < factors->covariances + factors->n_covariances; run++)
        for (int first = 0; first < n_groups; first += GB_GROUP_TILE) {
            const int n = GB_MIN(GB_GROUP_TILE, n_groups - first);
            const double *sums =
                field->quadratic.statistics.group_sums + (size_t)run->start * n_groups + first;
            const double one = 1, zero = 0;
            gb_dgemm("N", "N", &n, &run->size, &run->size, &one, sums, &n_groups, run->matrix,
                     &run->size, &zero, field->group_work, &n);
            for (size_t j = 0; j < (size_t)run->size; j++)
                for (int k = 0; k < n; k++)
                    field->group_variances[first + k] +=
                        field->group_work[j * n + k] * sums[j * n_groups + k];
        }
}

static double terms_in_ratio(const gb_field *field, double log_ratio)
{
    const double ratio = exp(log_ratio), *sizes = field->quadratic.statistics.group_sums;
    double sum = log_ratio / 2 - log1p(ratio / pow(field->model->group_scale, 2));
    for (int g = 0; g < field->model->n_groups; g++)
        sum -= log1p(ratio * sizes[g]) / 2;
    return sum;
}

static double bound_in_ratio(double log_ratio, void *data)
{
    const gb_field *field = data;
    const double ratio = exp(log_ratio), *sizes = field->quadratic.statistics.group_sums;
    double squares = 0; /* the part of the expected residual squares that depends on the ratio */
    for (int g = 0; g < field->model->n_groups; g++)
        squares += (pow(field->quadratic.group_residual[g], 2) + field->group_variances[g])
                   / (sizes[g] * (1 + ratio * sizes[g]));
    return terms_in_ratio(field, log_ratio) - field->precision * squares / 2;
}

double gb_best_log_ratio(gb_field *field)
{
    return gb_climb(bound_in_ratio, field, field->log_ratio, &field->log_ratio_sd);
}

double gb_ratio_terms(const gb_field *field)
{
    return field->model->n_groups ? terms_in_ratio(field, field->log_ratio) : 0;
}

double gb_group_terms(const gb_field *field)
{
    const double squares =
        gb_kernel->dot(field->model->n_groups, field->group_means, field->group_means);
    return gb_ratio_terms(field) - squares / (2 * exp(field->log_ratio));
}
