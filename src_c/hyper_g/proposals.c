/* Independent proposals of log g and the coefficients of one logit or Poisson model.

   Log g is uniform within the cell of a node, which is chosen by its Laplace approximation. The
   coefficients are Student's t about the mode at that node. */
#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"
#include "../linalg/special.h"
#include "evidence.h"

static const gb_rule RULE = {.spacing = 0.5, .depth = 14};

typedef struct {
    gb_newton *newton;
    gb_rng rng;
    double *coefficients, *eta;
} proposer;

static double node_log_density(double log_g, void *data)
{
    gb_newton *newton = data;
    return gb_newton_laplace(newton, exp(log_g)) + gb_log_g_prior(newton->model, log_g);
}

/* Draw coefficients, and return their log density plus size log(2 pi) / 2. */
static double draw_coefficients(proposer *p)
{
    const gb_newton *newton = p->newton;
    const int size = newton->model->size;
    const double freedom = 4 + size, shape = 0.5 * (freedom + size);
    const double sd = sqrt(0.5 * freedom / gb_gamma(&p->rng, 0.5 * freedom));
    for (int i = 0; i < size; i++)
        p->coefficients[i] = sd * gb_normal(&p->rng);
    const double distance = gb_kernel->dot(size, p->coefficients, p->coefficients);
    gb_solve(size, newton->factor, p->coefficients);
    for (int i = 0; i < size; i++)
        p->coefficients[i] += newton->point.coefficients[i];
    return gb_log_gamma(shape) - gb_log_gamma(0.5 * freedom) - 0.5 * size * log(0.5 * freedom)
           + 0.5 * gb_log_determinant(size, newton->factor) - shape * log1p(distance / freedom);
}

/* The log of the likelihood times the prior, plus the same constant. */
static double log_joint_density(proposer *p, double log_g)
{
    const gb_newton *newton = p->newton;
    const gb_candidate *model = newton->model;
    const gb_hyper_g *problem = model->problem;
    const double squares =
        gb_prior_square(newton, p->coefficients)
        + (exp(-log_g) - 1 / newton->g) * gb_linear_square(newton, p->coefficients);
    double scores[GB_TILE];
    double sum = gb_log_g_prior(model, log_g)
                 + 0.5 * (newton->log_prior_determinant - model->n_linear * log_g - squares);
    memcpy(p->eta, problem->offset, problem->stride * sizeof(double));
    gb_add_columns(model, 0, model->size, p->coefficients, p->eta);
    for (ptrdiff_t start = 0; start < problem->n_rows; start += GB_TILE)
        sum += gb_tile_likelihood(problem, start, (int)GB_MIN(GB_TILE, problem->n_rows - start),
                                  p->eta + start, scores);
    return sum;
}

void gb_hyper_g_propose(gb_context *context, const gb_hyper_g *problem, const uint64_t key[4],
                        const double *degrees, int count, double *log_ratios)
{
    proposer p = {.coefficients = GB_NEW(context, double, problem->n_columns),
                  .eta = GB_NEW(context, double, problem->stride)};
    gb_evaluator *evaluator = gb_evaluator_open(context, problem);
    if (!evaluator || !gb_evaluator_enter(evaluator, degrees))
        return;
    p.newton = &evaluator->laplace.newton;
    gb_seed(&p.rng, key, 0);
    gb_quadrature *grid = &evaluator->laplace.quadrature;
    gb_integrate(grid, RULE, evaluator->model.n_linear, node_log_density, p.newton, grid->peak);

    /* The nodes are drawn first, so that each one's mode is found once. */
    int counts[GB_MOST_NODES] = {0};
    for (int draw = 0; draw < count; draw++)
        counts[gb_categorical(&p.rng, grid->n_nodes, grid->weights, grid->total_weight)]++;
    for (int k = 0; k < grid->n_nodes; k++) {
        if (counts[k] && !isfinite(node_log_density(grid->nodes[k], p.newton)))
            gb_fail(context, GB_NUMERICAL);
        const double log_cell_density = log(grid->weights[k] / grid->total_weight / grid->step);
        for (int draw = 0; draw < counts[k] && gb_proceed(context); draw++) {
            const double log_g = grid->nodes[k] + grid->step * (gb_uniform(&p.rng) - 0.5);
            const double log_proposal = log_cell_density + draw_coefficients(&p);
            *log_ratios++ = log_joint_density(&p, log_g) - log_proposal;
        }
    }
}
