/* The iterations for other families, with the likelihood's own curvature.

   Each row's eta is taken as normal under q, so its expected log likelihood is a quadrature. The
   gradient of that gives the row a Gaussian "site"; the factors are fitted to the sites, and the
   sites found again (Khan and Lin, 2017). A step that lowers the bound is halved and tried anew. */
#include <math.h>
#include <string.h>

#include "../family.h"
#include "field.h"

enum { MOST_INNER_SWEEPS = 100 };
static const double SHORTEST_STEP = 1.0 / 200;
static const double WEIGHT_DRIFT = 0.02; /* below which the old cross-products serve */

/* The site exp(pull * x - weight * x^2 / 2), in x = eta - offset. */
typedef struct {
    double *weights, *pulls;
} sites;

typedef struct {
    gb_field *field;
    gb_products products;
    gb_likelihood likelihood;
    double *eta, *variances;
    sites kept, trial; /* those of the best q so far, and those being tried */
    sites found;       /* from the last evaluation, with scores in place of pulls */
    double log_shape_sd, last_ratio_step;
    gb_snapshot best, before_leap;
} fit;

static sites new_sites(gb_field *field)
{
    return (sites){GB_NEW(field->context, double, field->model->n_rows),
                   GB_NEW(field->context, double, field->model->n_rows)};
}

static void keep_eta(void *data, const gb_tile *tile)
{
    memcpy(((fit *)data)->eta + tile->start, tile->values, (size_t)tile->n * sizeof(double));
}

static void find_sites(void *data, const gb_tile *tile)
{
    const fit *self = data;
    tile->totals[0] +=
        gb_expect(&self->likelihood, tile, self->variances + tile->start,
                  self->found.pulls + tile->start, self->found.weights + tile->start);
}

static double expected_log_likelihood(fit *self)
{
    gb_pass pass = {.base = self->eta, .transform = find_sites, .data = self};
    gb_run_pass(&self->products, &pass);
    return pass.totals[0] + gb_shape_terms(&self->likelihood);
}

static double bound_in_shape(double log_shape, void *data)
{
    ((fit *)data)->likelihood.parameter = exp(log_shape);
    return expected_log_likelihood(data);
}

/* Set the variances of eta, and return their sum weighted as in the cross-products. The group
   effects offset part of the coefficients' variance, which is taken from all rows in proportion. */
static double find_variances(fit *self)
{
    gb_field *field = self->field;
    const gb_model *model = field->model;
    gb_find_covariances(field);
    gb_row_variances(&self->products, field->factors->n_covariances, field->factors->covariances,
                     self->variances);
    if (!model->n_groups)
        return field->spread;
    gb_find_group_variances(field);
    double with_groups = field->spread, without = field->spread, own = 0;
    for (int g = 0; g < model->n_groups; g++) {
        const double spread = field->group_spreads[g];
        with_groups -= spread * spread * field->group_variances[g] / exp(field->log_ratio);
        without += spread * field->group_variances[g];
        own += spread * field->quadratic.statistics.group_sums[g];
    }
    const double share = fmax(with_groups, 0) / without;
    for (ptrdiff_t i = 0; i < model->n_rows; i++)
        self->variances[i] =
            share * self->variances[i] + field->group_spreads[model->rows->groups[i]];
    return with_groups + own;
}

static double evaluate_bound(fit *self)
{
    gb_field *field = self->field;
    gb_find_group_means(field);
    gb_pass pass = gb_predictor_pass(field->model, field->quadratic.coefficients,
                                     field->group_means, keep_eta, self);
    gb_run_pass(&self->products, &pass);
    const double row_spread = find_variances(self);
    if (field->model->family == GB_NEGATIVE_BINOMIAL)
        self->likelihood.parameter = exp(
            gb_climb(bound_in_shape, self, log(self->likelihood.parameter), &self->log_shape_sd));
    return expected_log_likelihood(self) + (row_spread - field->spread) / 2 + gb_group_terms(field)
           - field->divergence;
}

/* Make the trial sites those that go this share of the way from the kept ones to the ones found.
   Returns whether their weights differ from the kept ones. */
static bool aim(fit *self, double share)
{
    const gb_model *model = self->field->model;
    const sites kept = self->kept, found = self->found;
    bool drifted = false;
    for (ptrdiff_t i = 0; i < model->n_rows; i++)
        drifted |= fabs(found.weights[i] - kept.weights[i]) > WEIGHT_DRIFT * kept.weights[i] + 1e-6;
    for (ptrdiff_t i = 0; i < model->n_rows; i++) {
        const double weight = drifted ? found.weights[i] : kept.weights[i];
        const double pull =
            weight * (self->eta[i] - (model->offset ? model->offset[i] : 0)) + found.pulls[i];
        self->trial.weights[i] = kept.weights[i] + share * (weight - kept.weights[i]);
        self->trial.pulls[i] = kept.pulls[i] + share * (pull - kept.pulls[i]);
    }
    return drifted;
}

static void halve_step(fit *self)
{
    for (ptrdiff_t i = 0; i < self->field->model->n_rows; i++) {
        self->trial.weights[i] = (self->trial.weights[i] + self->kept.weights[i]) / 2;
        self->trial.pulls[i] = (self->trial.pulls[i] + self->kept.pulls[i]) / 2;
    }
}

/* The ratio and the sites chase each other. Once its steps shrink geometrically, take their sum. */
static void step_ratio(fit *self, double share)
{
    const double step = gb_best_log_ratio(self->field) - self->field->log_ratio;
    const double rate = self->last_ratio_step != 0 ? step / self->last_ratio_step : 0;
    const bool geometric = share == 1 && rate > 0.2 && rate < 0.8;
    self->field->log_ratio += geometric ? step / (1 - rate) : share * step;
    self->last_ratio_step = geometric ? 0 : step;
}

static void load_sites(fit *self, bool new_weights, double share)
{
    gb_field *field = self->field;
    const gb_model *model = field->model;
    gb_quadratic *quadratic = &field->quadratic;
    gb_statistics *statistics = &quadratic->statistics;
    if (new_weights) {
        gb_centre(&self->products, self->trial.weights, quadratic->coefficients, field->work);
        gb_set_gram(&self->products, self->trial.weights, statistics->gram, statistics->group_sums);
        memset(field->group_spreads, 0, (size_t)model->n_groups * sizeof(double));
    }
    gb_run_pass(&self->products,
                &(gb_pass){.base = self->trial.pulls,
                           .n_out = model->n_columns,
                           .cross = statistics->cross,
                           .group_cross = model->n_groups ? statistics->group_cross : NULL});
    gb_reset_residuals(quadratic);
    if (model->n_groups) { /* take from the response what has been taken from the cross-products */
        for (int g = 0; g < model->n_groups; g++)
            field->group_means[g] = field->group_spreads[g] * statistics->group_cross[g];
        gb_kernel->add_dots(model->n_columns, model->n_groups, statistics->group_sums,
                            (size_t)model->n_groups, -1, field->group_means,
                            quadratic->residual_cross);
        if (field->result->n_iterations > 0)
            step_ratio(self, share);
    }
    gb_integrate_groups(field);
}

static double iterate_on_sites(gb_field *field, void *unused)
{
    (void)unused;
    gb_update_factors(field);
    return -(gb_residual_squares(field) + field->spread) / 2 - field->divergence;
}

/* Sweep until the gains are small beside the tolerance, or beside those of the first sweeps. */
static void fit_sites(fit *self, double least_gain)
{
    double bound = -INFINITY, first = 0;
    bool stalled = false;
    for (int count = 0; count < MOST_INNER_SWEEPS && gb_proceed(self->field->context); count++) {
        const double last = bound;
        bound = gb_accelerate(self->field, iterate_on_sites, NULL, count, stalled, bound,
                              &self->before_leap);
        if (count == 0)
            first = bound;
        const bool still = !(bound - last > fmax(least_gain, 1e-3 * (bound - first)));
        if (still && stalled)
            break;
        stalled = still;
    }
}

/* The first sites are at the data for counts, as is usual for a GLM, and else at the null model. */
static void start(fit *self)
{
    const gb_model *model = self->field->model;
    const bool counts = model->family == GB_POISSON || model->family == GB_NEGATIVE_BINOMIAL;
    for (ptrdiff_t i = 0; i < model->n_rows; i++) {
        const double null = model->null_intercept + (model->offset ? model->offset[i] : 0);
        self->eta[i] = counts ? log(model->response[i] + exp(fmax(fmin(null, 0), -30))) : null;
    }
    expected_log_likelihood(self);
    aim(self, 1);
}

static void keep(fit *self)
{
    gb_approximation *result = self->field->result;
    const sites spare = self->kept;
    self->kept = self->trial;
    self->trial = spare;
    gb_save(self->field, &self->best);
    gb_report(self->field);
    memcpy(result->centres, self->products.centres, self->field->model->n_columns * sizeof(double));
    if (self->field->model->family == GB_NEGATIVE_BINOMIAL) {
        result->log_shape = log(self->likelihood.parameter);
        result->log_shape_sd = self->log_shape_sd;
    }
}

static void go_back(fit *self)
{
    gb_field *field = self->field;
    gb_restore(field, &self->best);
    memcpy(self->products.centres, field->result->centres,
           field->model->n_columns * sizeof(double));
    field->log_ratio = field->result->log_ratio;
    if (field->model->family == GB_NEGATIVE_BINOMIAL)
        self->likelihood.parameter = exp(field->result->log_shape);
    halve_step(self);
}

void gb_approximate_weighted(gb_field *field)
{
    gb_context *context = field->context;
    const gb_model *model = field->model;
    gb_approximation *result = field->result;
    fit self = {
        .field = field,
        .likelihood = gb_likelihood_of(model),
        .eta = GB_NEW(context, double, model->n_rows),
        .variances = GB_NEW(context, double, model->n_rows),
        .kept = new_sites(field),
        .trial = new_sites(field),
        .found = new_sites(field),
        .best = gb_new_snapshot(field),
        .before_leap = gb_new_snapshot(field),
    };
    field->quadratic.statistics = (gb_statistics){
        .gram = result->gram,
        .cross = GB_NEW(context, double, model->n_columns),
        .group_sums = result->group_sums,
        .group_cross = GB_NEW(context, double, model->n_groups),
    };
    gb_products_open(&self.products, context, model->rows);
    if (context->status)
        return;

    start(&self);
    double best = -INFINITY, share = 1, least_gain = 1e-3;
    bool new_weights = true;
    while (result->n_iterations < field->max_iterations && !result->converged) {
        load_sites(&self, new_weights, share);
        fit_sites(&self, least_gain);
        if (!gb_proceed(context))
            return;
        const double bound = evaluate_bound(&self);
        if (bound >= best || result->n_iterations == 0) {
            best = bound;
            least_gain = field->tolerance * fabs(best) / 10;
            keep(&self);
            result->converged = gb_record_bound(field, bound);
            share = fmin(1.5 * share, 1);
            new_weights = aim(&self, share);
        } else {
            share /= 2;
            result->converged =
                share < SHORTEST_STEP || best - bound < field->tolerance * fabs(best);
            new_weights = true;
            go_back(&self);
        }
    }
}
