#include "gaussian.h"

#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"

static const gb_rule RULE = {.spacing = 0.6, .depth = 22};

/* The residual is a difference of squares whose rounding error the evidence multiplies by n. It is
   kept above a share of the first square, so that rounding never chooses between models, and
   above the noise that rounding the standardised response itself can make. */
static const double LEAST_SHARE_PER_ROW = 1e-15, LEAST_VARIANCE = 1e-24;

void gb_gaussian_open(gb_gaussian *gaussian, const gb_candidate *model)
{
    gaussian->model = model;
    gaussian->rotated = GB_NEW(model->context, double, model->problem->n_columns);
    gaussian->work = GB_NEW(model->context, double, model->problem->n_columns);
}

static double log_joint(double log_g, void *data)
{
    const gb_gaussian *gaussian = data;
    const gb_candidate *model = gaussian->model;
    const double kept = 1 / (1 + exp(log_g)), n = model->problem->n_observations;
    return 0.5 * model->n_linear * log(kept)
           - 0.5 * (n - 1) * log(gaussian->residual + kept * gaussian->explained)
           + gb_log_g_prior(model, log_g);
}

/* Give back to the response the removed terms that the model lacks, and return its new square. */
static double restore_absent_terms(gb_gaussian *gaussian)
{
    const gb_candidate *model = gaussian->model;
    const gb_hyper_g *problem = model->problem;
    const int n_linear = problem->spline_starts[0];
    double *absent = gaussian->work, squares = problem->squares;
    memcpy(absent, problem->removed, n_linear * sizeof(double));
    for (int i = model->n_spline; i < model->size; i++)
        absent[model->columns[i]] = 0;
    for (int k = 0; k < n_linear; k++) {
        if (absent[k] == 0)
            continue;
        const double *row = problem->gram + (size_t)k * problem->n_columns;
        squares += absent[k] * (2 * problem->cross[k] + gb_kernel->dot(n_linear, row, absent));
        for (int i = 0; i < model->size; i++)
            gaussian->rotated[i] += absent[k] * row[model->columns[i]];
    }
    return squares;
}

/* The removed terms that the model has change its fit but not its residual. */
static void restore_present_terms(gb_gaussian *gaussian)
{
    const gb_candidate *model = gaussian->model;
    for (int k = model->n_spline; k < model->size; k++)
        for (int i = 0; i <= k; i++)
            gaussian->rotated[i] += model->null_factor[(size_t)i * model->size + k]
                                    * model->problem->removed[model->columns[k]];
}

double gb_gaussian_evidence(gb_gaussian *gaussian)
{
    const gb_candidate *model = gaussian->model;
    const gb_hyper_g *problem = model->problem;
    const int n_other = model->n_spline + 1;
    const double n = problem->n_observations;
    double *rotated = gaussian->rotated, *linear = rotated + n_other;

    for (int i = 0; i < model->size; i++)
        rotated[i] = problem->cross[model->columns[i]];
    const double squares = problem->removed ? restore_absent_terms(gaussian) : problem->squares;
    gb_solve_transposed(model->size, model->null_factor, rotated);
    gaussian->residual = fmax(squares - gb_kernel->dot(model->size, rotated, rotated),
                              n * fmax(LEAST_SHARE_PER_ROW * squares, LEAST_VARIANCE));
    if (problem->removed)
        restore_present_terms(gaussian);
    gaussian->explained = gb_kernel->dot(model->n_linear, linear, linear);

    double sum = 0.5 * model->log_penalties;
    for (size_t i = 0; i < (size_t)n_other; i++)
        sum -= log(model->null_factor[i * model->size + i]);
    const double signal = n * gaussian->explained / gaussian->residual;
    const double start = log1p(signal / (model->n_linear + 1));
    return sum
           + gb_integrate(&gaussian->quadrature, RULE, model->n_linear, log_joint, gaussian, start);
}

void gb_gaussian_draw(gb_gaussian *gaussian, gb_rng *rng, int count, double *coefficients,
                      double *sigmas)
{
    const gb_candidate *model = gaussian->model;
    const gb_quadrature *grid = &gaussian->quadrature;
    const double shape = 0.5 * (model->problem->n_observations - 1);
    for (int draw = 0; draw < count && gb_proceed(model->context); draw++) {
        /* A node already has the right moments; a slice update takes it off the grid. */
        const int node = gb_categorical(rng, grid->n_nodes, grid->weights, grid->total_weight);
        const double g = exp(gb_slice(rng, log_joint, gaussian, grid->nodes[node], 2));
        const double squares = gaussian->residual + gaussian->explained / (1 + g);
        const double sigma = sqrt(0.5 * squares / gb_gamma(rng, shape));
        for (int i = 0; i < model->size; i++) {
            const double share = i > model->n_spline ? g / (1 + g) : 1;
            gaussian->work[i] = share * gaussian->rotated[i] + sqrt(share) * sigma * gb_normal(rng);
        }
        gb_solve(model->size, model->null_factor, gaussian->work);
        gb_candidate_scatter(model, gaussian->work,
                             coefficients + (size_t)draw * model->problem->n_columns);
        sigmas[draw] = sigma;
        model->context->steps_done++;
    }
}
