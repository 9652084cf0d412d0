#include "candidate.h"

#include <math.h>

#include "../linalg/linalg.h"

/* A linear column is dependent if the others leave less than this share of its square. */
static const double LEAST_PIVOT = 1e-10;

void gb_candidate_open(gb_candidate *model, gb_context *context, const gb_hyper_g *problem)
{
    const size_t n_columns = (size_t)problem->n_columns;
    *model = (gb_candidate){
        .context = context,
        .problem = problem,
        .log_factorials = GB_NEW(context, double, problem->n_predictors + 2),
        .columns = GB_NEW(context, int, n_columns),
        .penalties = GB_NEW(context, double, n_columns),
        .null_factor = GB_NEW(context, double, n_columns *n_columns),
    };
    if (context->status != GB_OK)
        return;
    for (int j = 0; j < problem->n_predictors; j++) {
        model->n_candidates += gb_highest_level(problem, j) > 0;
        model->log_factorials[j + 2] = model->log_factorials[j + 1] + log(j + 2.0);
    }
}

static int highest_degree(const gb_hyper_g *problem, int j)
{
    if (problem->linear_starts[j] == problem->linear_starts[j + 1])
        return 0;
    return GB_MAX(problem->spline_starts[j + 1] - problem->spline_starts[j], 1);
}

int gb_highest_level(const gb_hyper_g *problem, int j)
{
    const int highest = highest_degree(problem, j);
    return highest + GB_MAX(highest - 1, 0) * problem->n_between;
}

double gb_degree_at(const gb_hyper_g *problem, int level)
{
    return level <= 1 ? level : (double)(level + problem->n_between) / (problem->n_between + 1);
}

/* Solve sum w / (w + penalty) = curvature over a spline's squared norms w. The sum is convex in
   the penalty, so Newton's method rises steadily from a lower bound. */
static double find_penalty(const gb_hyper_g *problem, int j, double curvature)
{
    const size_t step = (size_t)problem->n_columns + 1;
    const double *norms = problem->gram + problem->spline_starts[j] * step;
    const int size = problem->spline_starts[j + 1] - problem->spline_starts[j];
    const int whole = (int)curvature;
    double penalty = norms[whole * step] * ((whole + 1) / curvature - 1);
    for (;;) {
        double excess = -curvature, slope = 0;
        for (int k = 0; k < size; k++) {
            const double reciprocal = 1 / (norms[k * step] + penalty);
            excess += norms[k * step] * reciprocal;
            slope += norms[k * step] * reciprocal * reciprocal;
        }
        penalty += excess / slope;
        if (!(excess > 1e-8 * curvature))
            return penalty;
    }
}

bool gb_candidate_set(gb_candidate *model, const double *degrees)
{
    const gb_hyper_g *problem = model->problem;
    int size = 0;
    model->log_penalties = 0;
    for (int j = 0; j < problem->n_predictors; j++) {
        if (degrees[j] <= 1)
            continue;
        const int first = problem->spline_starts[j], last = problem->spline_starts[j + 1];
        const double penalty = find_penalty(problem, j, degrees[j] - 1);
        model->log_penalties += (last - first) * log(penalty);
        for (int column = first; column < last; column++) {
            model->penalties[size] = penalty;
            model->columns[size++] = column;
        }
    }
    model->n_spline = size;
    model->columns[size++] = 0;
    for (int j = 0; j < problem->n_predictors; j++)
        if (degrees[j] > 0)
            for (int k = problem->linear_starts[j]; k < problem->linear_starts[j + 1]; k++)
                model->columns[size++] = k;
    model->size = size;
    model->n_linear = size - model->n_spline - 1;
    if (model->n_linear + 1 >= problem->n_observations)
        return false;

    const size_t step = (size_t)size + 1, gram_step = (size_t)problem->n_columns + 1;
    gb_candidate_gather(model, problem->gram, model->null_factor);
    for (int i = 0; i < model->n_spline; i++)
        model->null_factor[i * step] += model->penalties[i];
    if (!gb_cholesky(size, model->null_factor))
        return false;
    for (int i = model->n_spline; i < size; i++) {
        const double root = model->null_factor[i * step];
        if (root * root < LEAST_PIVOT * problem->gram[model->columns[i] * gram_step])
            return false;
    }
    return true;
}

/* The size of a subset is uniform on 0 to n, and so is the subset given its size. */
static double log_subset_prior(const gb_candidate *model, int n, int size)
{
    const double *log_factorials = model->log_factorials;
    return log_factorials[size] + log_factorials[n - size] - log_factorials[n + 1];
}

double gb_candidate_log_prior(const gb_candidate *model, const double *degrees)
{
    const double share = model->problem->linear_share;
    int n_included = 0, n_straight = 0, n_smooth = 0;
    double sum = 0;
    for (int j = 0; j < model->problem->n_predictors; j++) {
        if (degrees[j] == 0)
            continue;
        n_included++;
        const int highest = highest_degree(model->problem, j);
        if (highest == 1)
            continue;
        const bool smooth = degrees[j] > 1;
        n_smooth += smooth;
        n_straight += !smooth;
        sum -= log(share == 0 ? highest : smooth ? highest - 1 : 1);
    }
    /* A finer grid divides the curves' prior mass, and leaves the lines' as it is. */
    sum -= n_smooth * log(model->problem->n_between + 1);
    if (share > 0)
        sum += n_straight * log(share) + n_smooth * log1p(-share);
    else if (share < 0)
        sum += log_subset_prior(model, n_straight + n_smooth, n_smooth);
    return sum + log_subset_prior(model, model->n_candidates, n_included);
}

double gb_log_g_prior(const gb_candidate *model, double log_g)
{
    const double ratio = exp(log_g) / model->problem->g_scale;
    return -log(ratio + 2 + 1 / ratio);
}

double gb_candidate_mean_square(const gb_candidate *model, const double *coefficients)
{
    double square = 0;
    for (int i = 0; i < model->size; i++) {
        const double *row = model->null_factor + i * ((size_t)model->size + 1);
        const double part = gb_kernel->dot(model->size - i, row, coefficients + i);
        square += part * part;
    }
    return square / model->problem->gram[0];
}

void gb_candidate_gather(const gb_candidate *model, const double *matrix, double *part)
{
    const size_t size = (size_t)model->size;
    for (size_t i = 0; i < size; i++) {
        const double *row = matrix + (size_t)model->columns[i] * model->problem->n_columns;
        for (size_t k = i; k < size; k++)
            part[i * size + k] = row[model->columns[k]];
    }
}

void gb_candidate_scatter(const gb_candidate *model, const double *coefficients, double *all)
{
    for (int i = 0; i < model->size; i++)
        all[model->columns[i]] = coefficients[i];
}
