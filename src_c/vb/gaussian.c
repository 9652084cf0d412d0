/* The iterations for a Gaussian response, and for probit through its latent Gaussian one. */
#include <math.h>

#include "../family.h"
#include "field.h"

/* In units of the response's variance. With more columns than rows, Laplace-Zero's vague scales
   would otherwise drag the noise up with them, into an optimum that explains nothing. */
static const double LARGEST_NOISE_VARIANCE = 4;
/* Beyond this the fit is all but exact, and the bound's last changes are rounding error. */
static const double EXACT_PRECISION = 1e7;

static double iterate_gaussian(gb_field *field, void *unused)
{
    const gb_model *model = field->model;
    (void)unused;
    /* Its optimum given the precision, which is also where the last update left it. */
    double inverse_a = 1 / (field->precision + 1 / pow(model->noise_scale, 2));
    gb_update_factors(field);
    const double squares =
        gb_guard_squares(&field->quadratic, gb_residual_squares(field)) + field->spread;
    return gb_update_variance(&field->precision, &inverse_a, model->noise_scale,
                              (double)model->n_rows, squares, LARGEST_NOISE_VARIANCE)
           + gb_ratio_terms(field) - field->divergence;
}

/* The latent response's mean less eta is the score. */
static void find_scores(void *likelihood, const gb_tile *tile)
{
    double log_likelihoods[GB_BATCH], scores[GB_BATCH];
    gb_evaluate(likelihood, tile, log_likelihoods, scores);
    tile->totals[0] += gb_kernel->sum(tile->n, log_likelihoods);
    for (int i = 0; i < tile->n; i++)
        tile->values[i] = scores[i];
}

static double iterate_latent(gb_field *field, void *products)
{
    const gb_model *model = field->model;
    gb_quadratic *quadratic = &field->quadratic;
    gb_likelihood likelihood = gb_likelihood_of(model);
    gb_update_factors(field);
    gb_find_group_means(field);
    gb_pass pass = gb_predictor_pass(model, quadratic->coefficients, field->group_means,
                                     find_scores, &likelihood);
    pass.n_out = model->n_columns;
    pass.cross = quadratic->residual_cross;
    pass.group_cross = model->n_groups ? quadratic->group_residual : NULL;
    gb_run_pass(products, &pass);
    const double bound =
        pass.totals[0] - field->spread / 2 + gb_group_terms(field) - field->divergence;

    if (model->n_groups) { /* the group means respond to the new latent response */
        const double *sums = quadratic->statistics.group_sums;
        double *changes = field->group_variances;
        for (int g = 0; g < model->n_groups; g++) {
            quadratic->group_residual[g] += sums[g] * field->group_means[g];
            changes[g] =
                field->group_spreads[g] * quadratic->group_residual[g] - field->group_means[g];
        }
        gb_kernel->add_dots(model->n_columns, model->n_groups, sums, (size_t)model->n_groups, -1,
                            changes, quadratic->residual_cross);
    }
    return bound;
}

void gb_approximate_gaussian(gb_field *field)
{
    const gb_model *model = field->model;
    gb_approximation *result = field->result;
    const bool latent = model->family != GB_GAUSSIAN;
    gb_snapshot snapshot = gb_new_snapshot(field);
    gb_products products;
    if (latent)
        gb_products_open(&products, field->context, model->rows);
    gb_integrate_groups(field);

    /* A new ratio costs as much as many sweeps, so it is found ever more rarely. A stall is
       convergence only if it outlasts a new ratio and the leaps. */
    int next_ratio = 4;
    bool stalled = false;
    double bound = -INFINITY;
    for (int count = 0; gb_proceed(field->context); count++) {
        const double next = gb_accelerate(field, latent ? iterate_latent : iterate_gaussian,
                                          &products, count, stalled, bound, &snapshot);
        const bool rounding = field->precision > EXACT_PRECISION && next < bound;
        const bool still = rounding || gb_record_bound(field, bound = next);
        result->converged = still && stalled;
        if (result->converged || count + 1 == field->max_iterations)
            break;
        stalled = still;
        if (model->n_groups && (stalled || count >= next_ratio)) {
            gb_find_covariances(field);
            gb_find_group_variances(field);
            field->log_ratio = gb_best_log_ratio(field);
            gb_integrate_groups(field);
            next_ratio = count + GB_MAX(4, count / 2);
        }
    }
    result->noise_shape = ((double)model->n_rows + 1) / 2;
    if (!field->context->status)
        gb_report(field);
}
