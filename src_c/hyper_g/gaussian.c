#include "gaussian.h"

#include <math.h>

#include "../linalg.h"

static const gb_rule RULE = {.spacing = 0.6, .depth = 22};

/* The residual is a difference of squares whose rounding error the evidence multiplies by n. It is
   kept above this share of the total, times n, so that rounding never chooses between models. */
static const double LEAST_RESIDUAL = 1e-15;

void gb_gaussian_open(gb_gaussian *gaussian, const gb_model *model)
{
    gaussian->model = model;
    gaussian->rotated = GB_NEW(model->context, double, model->problem->n_columns);
    gaussian->draw = GB_NEW(model->context, double, model->problem->n_columns);
}

static double log_joint(double log_g, void *data)
{
    const gb_gaussian *gaussian = data;
    const gb_model *model = gaussian->model;
    const double kept = 1 / (1 + exp(log_g)), n = (double)model->problem->n_rows;
    return 0.5 * model->n_linear * log(kept)
           - 0.5 * (n - 1) * log(gaussian->residual + kept * gaussian->explained)
           + gb_log_g_prior(model, log_g);
}

double gb_gaussian_evidence(gb_gaussian *gaussian)
{
    const gb_model *model = gaussian->model;
    const gb_hyper_g *problem = model->problem;
    const int n_other = model->n_spline + 1;
    const double n = (double)problem->n_rows;
    double *rotated = gaussian->rotated, *linear = rotated + n_other;

    for (int i = 0; i < model->size; i++)
        rotated[i] = problem->cross[model->columns[i]];
    gb_solve_transposed(model->size, model->null_factor, rotated);
    gaussian->explained = gb_kernel->dot(model->n_linear, linear, linear);
    gaussian->residual = fmax(problem->squares - gb_kernel->dot(model->size, rotated, rotated),
                              LEAST_RESIDUAL * n * problem->squares);

    double sum = 0.5 * model->log_penalties;
    for (size_t i = 0; i < (size_t)n_other; i++)
        sum -= log(model->null_factor[i * model->size + i]);
    const double start = log1p(n * gaussian->explained / gaussian->residual / (model->n_linear + 1));
    return sum
           + gb_integrate(&gaussian->quadrature, RULE, model->n_linear, log_joint, gaussian, start);
}

void gb_gaussian_draw(gb_gaussian *gaussian, gb_rng *rng, int count, double *coefficients,
                      double *sigmas)
{
    const gb_model *model = gaussian->model;
    const gb_quadrature *grid = &gaussian->quadrature;
    const double shape = 0.5 * (double)(model->problem->n_rows - 1);
    for (int draw = 0; draw < count && gb_proceed(model->context); draw++) {
        /* A node already has the right moments; a slice update takes it off the grid. */
        const int node = gb_categorical(rng, grid->n_nodes, grid->weights, grid->total_weight);
        const double g = exp(gb_slice(rng, log_joint, gaussian, grid->nodes[node], 2));
        const double squares = gaussian->residual + gaussian->explained / (1 + g);
        const double sigma = sqrt(0.5 * squares / gb_gamma(rng, shape));
        for (int i = 0; i < model->size; i++) {
            const double share = i > model->n_spline ? g / (1 + g) : 1;
            gaussian->draw[i] = share * gaussian->rotated[i] + sqrt(share) * sigma * gb_normal(rng);
        }
        gb_solve(model->size, model->null_factor, gaussian->draw);
        gb_model_scatter(model, gaussian->draw,
                         coefficients + (size_t)draw * model->problem->n_columns);
        sigmas[draw] = sigma;
        model->context->steps_done++;
    }
}
