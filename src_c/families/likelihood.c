#include "likelihood.h"

#include <math.h>

/* Each cubic has the true values and slopes at its ends, and is within 3e-11 between them. */
static const double *tabulate_margins(gb_context *context, gb_likelihood_kernel *kernel)
{
    enum { N_CELLS = 2 * GB_WIDEST_MARGIN * GB_CELLS_A_MARGIN, STEP = 2 * GB_CELLS_A_MARGIN };
    const double width = 1.0 / GB_CELLS_A_MARGIN;
    double *table = GB_NEW(context, double, 4 * (N_CELLS + 1));
    double events[STEP + 1], ends[STEP + 1], values[STEP + 1], slopes[STEP + 1];
    for (int first = 0; table && first < N_CELLS; first += STEP) {
        for (int k = 0; k <= STEP; k++)
            events[k] = 1, ends[k] = (first + k) * width - GB_WIDEST_MARGIN;
        kernel(&(gb_observations){.n = STEP + 1, .y = events, .eta = ends}, values, slopes);
        double *c = table + 4 * first;
        for (int k = 0; k < STEP; k++, c += 4) {
            const double rise = values[k + 1] - values[k];
            c[0] = values[k];
            c[1] = width * slopes[k];
            c[2] = 3 * rise - width * (2 * slopes[k] + slopes[k + 1]);
            c[3] = width * (slopes[k] + slopes[k + 1]) - 2 * rise;
        }
        c[0] = values[STEP];
    }
    return table;
}

static const double *take_logarithms(gb_context *context, const gb_model *model)
{
    double *logs = GB_NEW(context, double, model->n_rows);
    for (ptrdiff_t i = 0; logs && i < model->n_rows; i++)
        logs[i] = model->response[i] > 0 ? log(model->response[i]) : 0;
    return logs;
}

gb_likelihood gb_likelihood_of(gb_context *context, const gb_model *model)
{
    const gb_row_kernels *kernels = gb_find_kernels(model->family);
    gb_likelihood likelihood = {
        .model = model,
        .kernels = kernels,
        .unbounded = GB_NEW(context, double, model->n_parameters),
        .parameters = GB_NEW(context, double, model->n_parameters),
        .margins = model->family->is_binary ? tabulate_margins(context, kernels->kernel) : NULL,
        .log_y = model->family->takes_log_y ? take_logarithms(context, model) : NULL,
    };
    for (int k = 0; k < model->n_parameters && !context->status; k++) {
        const gb_parameter *range = &model->parameters[k];
        const double room = isinf(range->high) ? 1 : range->high - range->start;
        gb_set_parameter(&likelihood, k, log(range->start - range->low) - log(room));
    }
    return likelihood;
}

void gb_set_parameter(gb_likelihood *likelihood, int index, double x)
{
    const gb_parameter *range = &likelihood->model->parameters[index];
    likelihood->unbounded[index] = x;
    likelihood->parameters[index] =
        range->low + (isinf(range->high) ? exp(x) : (range->high - range->low) / (1 + exp(-x)));
}

/* The log Jacobian is x or, for a finite range and up to a constant, x - 2 log(1 + exp(x)). */
double gb_parameter_terms(const gb_likelihood *likelihood)
{
    const gb_model *model = likelihood->model;
    if (!model->n_parameters)
        return 0;
    double sum = model->family->parameter_terms(model, likelihood->parameters);
    for (int k = 0; k < model->n_parameters; k++) {
        const double x = likelihood->unbounded[k];
        sum += isinf(model->parameters[k].high) ? x : x - 2 * log1p(exp(x));
    }
    return sum;
}

static gb_observations observations_of(const gb_likelihood *likelihood, const gb_tile *tile)
{
    const gb_model *model = likelihood->model;
    return (gb_observations){.n = tile->n,
                             .n_parameters = model->n_parameters,
                             .y = model->response + tile->start,
                             .eta = tile->values,
                             .precisions =
                                 model->precisions ? model->precisions + tile->start : NULL,
                             .log_y = likelihood->log_y ? likelihood->log_y + tile->start : NULL,
                             .parameters = likelihood->parameters,
                             .ceiling = model->ceiling};
}

static void weigh(const gb_model *model, const gb_tile *tile, double *restrict values)
{
    if (model->masses)
        for (int i = 0; i < tile->n; i++)
            values[i] *= model->masses[tile->start + i];
}

void gb_evaluate(const gb_likelihood *likelihood, const gb_tile *tile, double *log_likelihoods,
                 double *scores)
{
    const gb_observations rows = observations_of(likelihood, tile);
    if (!likelihood->margins
        || !gb_kernel->look_up_margins(&rows, likelihood->margins, log_likelihoods, scores))
        likelihood->kernels->kernel(&rows, log_likelihoods, scores);
    weigh(likelihood->model, tile, log_likelihoods);
    weigh(likelihood->model, tile, scores);
}

typedef struct {
    int n;
    double nodes[5], masses[5];
} hermite_rule;

static const hermite_rule TWO_POINTS = {2, {-1, 1}, {0.5, 0.5}};
static const hermite_rule FIVE_POINTS = {
    5,
    {-2.8569700138728056, -1.355626179974266, 0, 1.355626179974266, 2.8569700138728056},
    {0.011257411327720691, 0.2220759220056126, 8.0 / 15, 0.2220759220056126, 0.011257411327720691},
};

/* Gauss-Hermite quadrature: E l(eta) = sum of mass l(mean + node sd). A row's curvature is -2 times
   the derivative of this very sum in the variance, -sum of mass node l' / sd. So a variational
   fixed point is a stationary point of the bound as it is computed. */
static double integrate(const gb_likelihood *likelihood, const gb_tile *tile,
                        const hermite_rule *rule, const double *variances, double *restrict scores,
                        double *restrict curvatures)
{
    const double *nodes = rule->nodes, *masses = rule->masses;
    /* Dividing by an sd of 1e-6 leaves a score's rounding error at 1e-10. */
    const double least_variance = 1e-12;
    double sd[GB_BATCH], eta[GB_BATCH], node_values[GB_BATCH], node_scores[GB_BATCH], total = 0;
    gb_tile shifted = *tile;
    shifted.values = eta;

    for (int i = 0; i < tile->n; i++) {
        sd[i] = sqrt(least_variance + variances[i]);
        scores[i] = curvatures[i] = 0;
    }
    for (int k = 0; k < rule->n; k++) {
        for (int i = 0; i < tile->n; i++)
            eta[i] = tile->values[i] + nodes[k] * sd[i];
        gb_evaluate(likelihood, &shifted, node_values, node_scores);
        total += masses[k] * gb_kernel->sum(tile->n, node_values);
        for (int i = 0; i < tile->n; i++) {
            scores[i] += masses[k] * node_scores[i];
            curvatures[i] -= masses[k] * nodes[k] * node_scores[i];
        }
    }
    for (int i = 0; i < tile->n; i++)
        curvatures[i] /= sd[i];
    return total;
}

static double expect_exactly(const gb_likelihood *likelihood, const gb_tile *tile,
                             const double *variances, double *scores, double *curvatures)
{
    const gb_observations rows = observations_of(likelihood, tile);
    double values[GB_BATCH];
    likelihood->kernels->expectation(&rows, variances, values, scores, curvatures);
    weigh(likelihood->model, tile, values);
    weigh(likelihood->model, tile, scores);
    weigh(likelihood->model, tile, curvatures);
    return gb_kernel->sum(tile->n, values);
}

double gb_expect(const gb_likelihood *likelihood, const gb_tile *tile, const double *variances,
                 double *scores, double *curvatures)
{
    static const double none[GB_BATCH];
    const double least_curvature = 1e-10; /* the quadrature's rounding error */
    const hermite_rule *rule = variances ? &FIVE_POINTS : &TWO_POINTS;
    variances = variances ? variances : none;
    const double total = likelihood->kernels->expectation
                             ? expect_exactly(likelihood, tile, variances, scores, curvatures)
                             : integrate(likelihood, tile, rule, variances, scores, curvatures);
    for (int i = 0; i < tile->n; i++)
        curvatures[i] = GB_MAX(curvatures[i], least_curvature);
    return total;
}
