#include "sampler.h"

#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"
#include "../random/slice.h"

static const double FULL_TURN = 6.283185307179586;
enum { MOST_SHRINKS = 200 };

void gb_sampler_open(gb_sampler *sampler, gb_newton *newton, gb_rng *rng)
{
    gb_context *context = newton->model->context;
    const gb_hyper_g *problem = newton->model->problem;
    *sampler = (gb_sampler){.newton = newton, .rng = rng};
    double **vectors[] = {
        &sampler->coefficients, &sampler->proposal, &sampler->linear_term, &sampler->mean,
        &sampler->direction,    &sampler->whitened, &sampler->noise,
    };
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = GB_NEW(context, double, problem->n_columns);
    for (int k = 0; k < 3; k++)
        sampler->etas[k] = GB_NEW(context, double, problem->stride);
}

/* Set etas[k] from some of the columns. The fixed part also holds the offset. */
static void set_eta(gb_sampler *sampler, int k, int first, int last, const double *coefficients)
{
    const gb_candidate *model = sampler->newton->model;
    for (ptrdiff_t i = 0; i < model->problem->stride; i++)
        sampler->etas[k][i] = k == 0 ? model->problem->offset[i] : 0;
    gb_add_columns(model, first, last, coefficients, sampler->etas[k]);
}

static double log_likelihood(const gb_sampler *sampler, double first, double second)
{
    const gb_hyper_g *problem = sampler->newton->model->problem;
    double *const *etas = sampler->etas;
    double eta[GB_TILE], scores[GB_TILE], sum = 0;
    for (ptrdiff_t start = 0; start < problem->n_rows; start += GB_TILE) {
        const int n = (int)GB_MIN(GB_TILE, problem->n_rows - start);
        for (int i = 0; i < n; i++)
            eta[i] = etas[0][start + i] + first * etas[1][start + i] + second * etas[2][start + i];
        sum += gb_tile_likelihood(problem, start, n, eta, scores);
    }
    return sum;
}

/* Of the Student t that stands in for the Laplace approximation, so as to cover heavier tails. */
static double degrees_of_freedom(const gb_candidate *model) { return 4 + 2.0 * model->size; }

/* Set the proposal at this angle, and return its log posterior less its log t density. */
static double ellipse_weight(gb_sampler *sampler, double angle)
{
    const gb_candidate *model = sampler->newton->model;
    const double cosine = cos(angle), sine = sin(angle), freedom = degrees_of_freedom(model);
    double distance = 0;
    for (int i = 0; i < model->size; i++) {
        const double whitened = cosine * sampler->whitened[i] + sine * sampler->noise[i];
        distance += whitened * whitened;
        sampler->proposal[i] =
            sampler->mean[i] + cosine * sampler->coefficients[i] + sine * sampler->direction[i];
    }
    return log_likelihood(sampler, cosine, sine)
           - 0.5 * gb_prior_square(sampler->newton, sampler->proposal)
           + 0.5 * (freedom + model->size) * log1p(distance / freedom);
}

static void update_coefficients(gb_sampler *sampler)
{
    const gb_candidate *model = sampler->newton->model;
    const int size = model->size;
    const double *factor = sampler->newton->factor, freedom = degrees_of_freedom(model);
    double *centred = sampler->coefficients;

    memcpy(sampler->mean, sampler->linear_term, size * sizeof(double));
    gb_solve_transposed(size, factor, sampler->mean);
    gb_solve(size, factor, sampler->mean);
    for (int i = 0; i < size; i++)
        centred[i] -= sampler->mean[i];
    for (int i = 0; i < size; i++)
        sampler->whitened[i] = gb_kernel->dot(size - i, factor + (size_t)i * size + i, centred + i);
    const double squares = freedom + gb_kernel->dot(size, sampler->whitened, sampler->whitened);
    const double sd = sqrt(0.5 * squares / gb_gamma(sampler->rng, 0.5 * (freedom + size)));
    for (int i = 0; i < size; i++)
        sampler->direction[i] = sampler->noise[i] = sd * gb_normal(sampler->rng);
    gb_solve(size, factor, sampler->direction);
    set_eta(sampler, 0, 0, size, sampler->mean);
    set_eta(sampler, 1, 0, size, centred);
    set_eta(sampler, 2, 0, size, sampler->direction);

    const double height = ellipse_weight(sampler, 0) - gb_exponential(sampler->rng);
    double angle = FULL_TURN * gb_uniform(sampler->rng), low = angle - FULL_TURN, high = angle;
    for (int shrinks = 0; !(ellipse_weight(sampler, angle) >= height) && angle != 0; shrinks++) {
        *(angle < 0 ? &low : &high) = angle;
        angle = shrinks < MOST_SHRINKS ? low + (high - low) * gb_uniform(sampler->rng) : 0;
    }
    memcpy(sampler->coefficients, sampler->proposal, size * sizeof(double));
}

static double log_g_density(double log_g, void *data)
{
    const gb_sampler *sampler = data;
    const gb_candidate *model = sampler->newton->model;
    return gb_log_g_prior(model, log_g)
           - 0.5 * (model->n_linear * log_g + sampler->linear_square * exp(-log_g));
}

/* The linear coefficients' prior cancels their Jacobian, which leaves that of the intercept. */
static double log_factor_density(double log_factor, void *data)
{
    const gb_sampler *sampler = data;
    const gb_newton *newton = sampler->newton;
    return log_likelihood(sampler, exp(log_factor), 0) + log_factor
           + gb_log_g_prior(newton->model, log(newton->g) + 2 * log_factor);
}

static void update_g(gb_sampler *sampler)
{
    gb_newton *newton = sampler->newton;
    const gb_candidate *model = newton->model;
    const int intercept = model->n_spline;
    const double null_intercept = model->problem->null_intercept;
    double *coefficients = sampler->coefficients;

    sampler->linear_square = gb_linear_square(newton, coefficients);
    newton->g = exp(gb_slice(sampler->rng, log_g_density, sampler, log(newton->g), 2));

    const double departure = coefficients[intercept] - null_intercept;
    coefficients[intercept] = null_intercept;
    set_eta(sampler, 0, 0, intercept + 1, coefficients);
    coefficients[intercept] = departure;
    set_eta(sampler, 1, intercept, model->size, coefficients);
    const double factor =
        exp(gb_slice(sampler->rng, log_factor_density, sampler, 0, sampler->scale_width));
    for (int i = intercept; i < model->size; i++)
        coefficients[i] *= factor;
    coefficients[intercept] += null_intercept;

    if (!gb_newton_factorise(newton, newton->g * factor * factor))
        gb_fail(model->context, GB_NUMERICAL);
}

static void start(gb_sampler *sampler)
{
    gb_newton *newton = sampler->newton;
    const int size = newton->model->size, n_linear = newton->model->n_linear;
    const double *mode = newton->point.coefficients;
    memcpy(sampler->coefficients, mode, size * sizeof(double));
    memcpy(sampler->linear_term, newton->point.score, size * sizeof(double));
    gb_symmetrise(size, newton->information);
    gb_kernel->add_dots(size, size, newton->information, (size_t)size, 1, mode,
                        sampler->linear_term);

    double signal = 0; /* the squared z score of the linear part */
    for (size_t i = (size_t)(size - n_linear); i < (size_t)size; i++) {
        const double z = gb_kernel->dot(size - (int)i, newton->factor + i * size + i, mode + i);
        signal += z * z;
    }
    sampler->scale_width = 3 / sqrt(1 + signal);
}

static void run(gb_sampler *sampler, int n_sweeps)
{
    const gb_candidate *model = sampler->newton->model;
    for (int sweep = 0; sweep < n_sweeps && gb_proceed(model->context); sweep++) {
        update_coefficients(sampler);
        if (model->n_linear > 0)
            update_g(sampler);
    }
}

void gb_sampler_draw(gb_sampler *sampler, int count, int n_warmup, int thin, double *coefficients)
{
    const gb_candidate *model = sampler->newton->model;
    start(sampler);
    run(sampler, n_warmup);
    for (size_t draw = 0; draw < (size_t)count && model->context->status == GB_OK; draw++) {
        run(sampler, thin);
        gb_candidate_scatter(model, sampler->coefficients,
                             coefficients + draw * model->problem->n_columns);
        model->context->steps_done++;
    }
}
