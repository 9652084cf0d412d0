#include "field.h"

#include <math.h>
#include <string.h>

enum { SWEEPS_BETWEEN_LEAPS = 6, MOST_CLIMBS = 8 };

static void update_intercept(gb_field *field)
{
    gb_quadratic *quadratic = &field->quadratic;
    const double prior_precision = 1 / pow(field->model->intercept_sd, 2);
    const double curvature = fmax(quadratic->statistics.gram[0], 0);
    const double variance = 1 / (field->precision * curvature + prior_precision);
    const double step = variance
                        * (field->precision * quadratic->residual_cross[0]
                           - prior_precision * quadratic->coefficients[0]);
    gb_shift(quadratic, 0, 1, &step);
    field->intercept_variance = variance;
    field->spread = curvature * variance;
    field->divergence =
        (prior_precision * (pow(quadratic->coefficients[0], 2) + variance) - log(variance)) / 2;
}

void gb_update_factors(gb_field *field)
{
    update_intercept(field);
    field->factors->methods->sweep(field->factors, field);
}

void gb_set_frames(gb_field *field)
{
    const size_t n_columns = (size_t)field->model->n_columns;
    for (int b = 1; b < field->model->n_blocks; b++) {
        const size_t start = (size_t)field->model->blocks[b].start;
        gb_set_frame(field->context, &field->frames[b],
                     field->quadratic.statistics.gram + start * n_columns + start, n_columns,
                     field->work);
    }
}

void gb_find_covariances(gb_field *field)
{
    field->factors->covariances[0].matrix[0] = field->intercept_variance;
    field->factors->methods->find_covariances(field->factors, field);
}

double gb_residual_squares(const gb_field *field)
{
    const gb_quadratic *quadratic = &field->quadratic;
    const gb_statistics *statistics = &quadratic->statistics;
    const int n_columns = field->model->n_columns;
    double squares =
        statistics->squares - gb_kernel->dot(n_columns, quadratic->coefficients, statistics->cross)
        - gb_kernel->dot(n_columns, quadratic->coefficients, quadratic->residual_cross);
    for (int g = 0; g < field->model->n_groups; g++)
        squares -=
            field->group_spreads[g] * quadratic->group_residual[g] * statistics->group_cross[g];
    return squares;
}

void gb_report(gb_field *field)
{
    gb_approximation *result = field->result;
    memcpy(result->probabilities, field->factors->probabilities,
           field->model->n_blocks * sizeof(double));
    result->probabilities[0] = 1;
    result->slab_precisions[0] = 1 / pow(field->model->intercept_sd, 2);
    result->slab_means[0] = field->quadratic.coefficients[0];
    result->slab_variances[0] = field->intercept_variance;
    field->factors->methods->report(field->factors, field);
    gb_find_group_means(field);
    for (int g = 0; g < field->model->n_groups; g++) {
        result->group_means[g] = field->group_means[g];
        result->group_spreads[g] = field->group_spreads[g];
    }
    result->precision = field->precision;
    result->log_ratio = field->log_ratio;
    result->log_ratio_sd = field->log_ratio_sd;
}

bool gb_record_bound(gb_field *field, double bound)
{
    gb_approximation *result = field->result;
    if (!isfinite(bound))
        gb_fail(field->context, GB_NUMERICAL);
    result->bounds[result->n_iterations++] = bound;
    field->context->steps_done = result->n_iterations;
    return result->n_iterations > 1
           && bound - result->bounds[result->n_iterations - 2]
                  <= field->tolerance * fmax(fabs(bound), 1);
}

gb_snapshot gb_new_snapshot(const gb_field *field)
{
    return (gb_snapshot){
        .coefficients = GB_NEW(field->context, double, field->model->n_columns),
        .residual_cross = GB_NEW(field->context, double, field->model->n_columns),
        .group_residual = GB_NEW(field->context, double, field->model->n_groups),
        .memory = GB_NEW(field->context, double, field->factors->memory_size),
    };
}

static gb_snapshot state_of(const gb_field *field)
{
    const gb_quadratic *quadratic = &field->quadratic;
    return (gb_snapshot){quadratic->coefficients, quadratic->residual_cross,
                         quadratic->group_residual, field->factors->memory, field->precision};
}

static void copy_state(const gb_field *field, const gb_snapshot *from, gb_snapshot *to)
{
    memcpy(to->coefficients, from->coefficients, field->model->n_columns * sizeof(double));
    memcpy(to->residual_cross, from->residual_cross, field->model->n_columns * sizeof(double));
    memcpy(to->group_residual, from->group_residual, field->model->n_groups * sizeof(double));
    memcpy(to->memory, from->memory, field->factors->memory_size * sizeof(double));
    to->precision = from->precision;
}

void gb_save(const gb_field *field, gb_snapshot *snapshot)
{
    const gb_snapshot state = state_of(field);
    copy_state(field, &state, snapshot);
}

void gb_restore(gb_field *field, const gb_snapshot *snapshot)
{
    gb_snapshot state = state_of(field);
    copy_state(field, snapshot, &state);
    field->precision = state.precision;
}

double gb_accelerate(gb_field *field, gb_iteration *iterate, void *data, int count, bool stalled,
                     double bound, gb_snapshot *snapshot)
{
    gb_factors *factors = field->factors;
    if (factors->methods->leap && (stalled || (count > 0 && count % SWEEPS_BETWEEN_LEAPS == 0))) {
        gb_save(field, snapshot);
        for (int attempt = 0;
             (stalled || attempt == 0) && factors->methods->leap(factors, field, attempt);
             attempt++) {
            const double after_leap = iterate(field, data);
            if (after_leap > bound + field->tolerance * fabs(bound))
                return after_leap;
            gb_restore(field, snapshot);
        }
    }
    return iterate(field, data);
}

double gb_climb(double (*f)(double x, void *data), void *data, double x, double *sd)
{
    const double h = 0.01, longest = 2, farthest = 30;
    double value = f(x, data);
    for (int climb = 0; climb < MOST_CLIMBS; climb++) {
        const double left = f(x - h, data), right = f(x + h, data);
        const double slope = (right - left) / (2 * h),
                     curvature = (2 * value - left - right) / (h * h);
        *sd = 1 / sqrt(fmax(curvature, 0.25));
        double step = slope / fmax(curvature, fabs(slope) / longest + 1e-12), next = value;
        while (fabs(step) > 1e-7
               && !(fabs(x + step) < farthest && (next = f(x + step, data)) >= value))
            step /= 4;
        if (!(fabs(step) > 1e-7))
            break;
        x += step;
        value = next;
        if (fabs(step) < 3 * h) /* Newton's error is about the square of its step */
            break;
    }
    return x;
}

void gb_approximate(gb_context *context, const gb_model *model, gb_factors *factors,
                    double tolerance, int max_iterations, gb_approximation *result)
{
    gb_field field = {
        .context = context,
        .model = model,
        .factors = factors,
        .tolerance = tolerance,
        .max_iterations = max_iterations,
        .result = result,
        .frames = gb_new_frames(context, model),
        .precision = 1,
        .log_ratio = -1,
        .log_ratio_sd = 1,
        .group_spreads = GB_NEW(context, double, model->n_groups),
        .group_means = GB_NEW(context, double, model->n_groups),
        .group_variances = GB_NEW(context, double, model->n_groups),
        .group_work =
            GB_NEW(context, double, model->n_groups ? (size_t)GB_GROUP_TILE * model->n_columns : 0),
        .work = GB_NEW(context, double, (size_t)GB_FIELD_WORK * model->n_columns),
    };
    gb_quadratic_open(&field.quadratic, context, model);
    if (context->status)
        return;
    if (model->statistics.gram)
        gb_approximate_gaussian(&field);
    else
        gb_approximate_weighted(&field);
}
