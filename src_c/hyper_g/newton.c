#include "newton.h"

#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"

enum { MOST_ITERATIONS = 200, MOST_HALVINGS = 40 };

/* Squared distances to the mode, in posterior sds. The second is the looser so that the new
   information, which measures the distance afresh, seldom calls for another step. */
static const double CLOSE = 1e-5, CLOSE_ENOUGH = 1e-4;
/* A new information matrix costs several steps, so the old one serves while it gains this much. */
static const double SLOWEST_RATE = 0.15;

static void open_point(gb_point *point, const gb_candidate *model)
{
    point->coefficients = GB_NEW(model->context, double, model->problem->n_columns);
    point->score = GB_NEW(model->context, double, model->problem->n_columns);
}

static int tile_size(ptrdiff_t start, ptrdiff_t end) { return (int)GB_MIN(GB_TILE, end - start); }

void gb_newton_open(gb_newton *newton, const gb_candidate *model)
{
    gb_context *context = model->context;
    const gb_hyper_g *problem = model->problem;
    const size_t n_columns = (size_t)problem->n_columns;
    const size_t n_linear = (size_t)problem->spline_starts[0];
    *newton = (gb_newton){
        .model = model,
        .g_precision = GB_NEW(context, double, n_linear *n_linear),
        .information = GB_NEW(context, double, n_columns *n_columns),
        .factor = GB_NEW(context, double, n_columns *n_columns),
        .gradient = GB_NEW(context, double, n_columns),
        .step = GB_NEW(context, double, n_columns),
        .row_scores = GB_NEW(context, double, problem->stride),
        .column_data = GB_NEW(context, const double *, n_columns),
    };
    open_point(&newton->point, model);
    open_point(&newton->trial, model);

    double eta[GB_TILE], scores[GB_TILE];
    for (ptrdiff_t start = 0; start < problem->n_rows; start += GB_TILE) {
        const int n = tile_size(start, problem->n_rows);
        for (int i = 0; i < n; i++)
            eta[i] = problem->offset[start + i] + problem->null_intercept;
        newton->null_log_likelihood += gb_tile_likelihood(problem, start, n, eta, scores);
    }
}

void gb_newton_reset(gb_newton *newton)
{
    const gb_candidate *model = newton->model;
    const size_t size = (size_t)model->size, n_linear = (size_t)model->n_linear;
    const double *root = model->null_factor + (size - n_linear) * (size + 1);
    newton->log_prior_determinant = model->log_penalties;
    for (size_t i = 0; i < n_linear; i++) {
        newton->log_prior_determinant += 2 * log(root[i * size + i]);
        for (size_t j = i; j < n_linear; j++) {
            double sum = 0;
            for (size_t k = 0; k <= i; k++)
                sum += root[k * size + i] * root[k * size + j];
            newton->g_precision[i * n_linear + j] = newton->g_precision[j * n_linear + i] = sum;
        }
    }
}

bool gb_newton_factorise(gb_newton *newton, double g)
{
    const gb_candidate *model = newton->model;
    const size_t size = (size_t)model->size, n_linear = (size_t)model->n_linear;
    double *corner = newton->factor + (size - n_linear) * (size + 1);
    newton->g = g;
    memcpy(newton->factor, newton->information, size * size * sizeof(double));
    for (int i = 0; i < model->n_spline; i++)
        newton->factor[i * (size + 1)] += model->penalties[i];
    for (size_t i = 0; i < n_linear; i++)
        for (size_t j = i; j < n_linear; j++)
            corner[i * size + j] += newton->g_precision[i * n_linear + j] / g;
    return gb_cholesky(model->size, newton->factor);
}

double gb_linear_square(const gb_newton *newton, const double *coefficients)
{
    const int n_linear = newton->model->n_linear;
    const double *linear = coefficients + newton->model->n_spline + 1;
    double sum = 0;
    for (size_t i = 0; i < (size_t)n_linear; i++)
        sum += linear[i] * gb_kernel->dot(n_linear, newton->g_precision + i * n_linear, linear);
    return sum;
}

double gb_prior_square(const gb_newton *newton, const double *coefficients)
{
    double sum = gb_linear_square(newton, coefficients) / newton->g;
    for (int i = 0; i < newton->model->n_spline; i++)
        sum += newton->model->penalties[i] * coefficients[i] * coefficients[i];
    return sum;
}

/* How many of the model's columns from `first` up to `last` lie one after another in memory. */
static int run_length(const gb_candidate *model, int first, int last)
{
    const int *columns = model->columns + first;
    int length = 1;
    while (first + length < last && columns[length] == columns[0] + length)
        length++;
    return length;
}

static const double *column(const gb_candidate *model, int index, ptrdiff_t start)
{
    return model->problem->columns + model->columns[index] * model->problem->stride + start;
}

static void add_tile(const gb_candidate *model, int first, int last, const double *coefficients,
                     ptrdiff_t start, double *eta)
{
    const ptrdiff_t stride = model->problem->stride;
    for (int length; first < last; first += length) {
        length = run_length(model, first, last);
        gb_kernel->add_rows(length, tile_size(start, stride), column(model, first, start),
                            (size_t)stride, 1, coefficients + first, eta);
    }
}

void gb_add_columns(const gb_candidate *model, int first, int last, const double *coefficients,
                    double *eta)
{
    for (ptrdiff_t start = 0; start < model->problem->stride; start += GB_TILE)
        add_tile(model, first, last, coefficients, start, eta + start);
}

double gb_tile_likelihood(const gb_hyper_g *problem, ptrdiff_t start, int n, const double *eta,
                          double *scores)
{
    double terms[GB_TILE];
    const gb_observations rows = {
        .n = n, .y = problem->response + start, .eta = eta, .ceiling = problem->ceiling};
    problem->kernel(&rows, terms, scores);
    for (int i = 0; problem->masses && i < n; i++) {
        terms[i] *= problem->masses[start + i];
        scores[i] *= problem->masses[start + i];
    }
    return gb_kernel->sum(n, terms);
}

/* One pass over the rows, for the point's log likelihood and score. */
static void evaluate(gb_newton *newton, gb_point *point)
{
    const gb_candidate *model = newton->model;
    const gb_hyper_g *problem = model->problem;
    _Alignas(64) double eta[GB_TILE];
    point->log_likelihood = 0;
    memset(point->score, 0, model->size * sizeof(double));
    for (ptrdiff_t start = 0; start < problem->n_rows; start += GB_TILE) {
        const int padded = tile_size(start, problem->stride);
        double *scores = newton->row_scores + start;
        memcpy(eta, problem->offset + start, padded * sizeof(double));
        add_tile(model, 0, model->size, point->coefficients, start, eta);
        point->log_likelihood +=
            gb_tile_likelihood(problem, start, tile_size(start, problem->n_rows), eta, scores);
        for (int first = 0, length; first < model->size; first += length) {
            length = run_length(model, first, model->size);
            gb_kernel->add_dots(length, padded, column(model, first, start),
                                (size_t)problem->stride, 1, scores, point->score + first);
        }
    }
}

static void find_curvatures(const gb_newton *newton, ptrdiff_t start, int n, double *curvatures)
{
    const gb_hyper_g *problem = newton->model->problem;
    const double *scores = newton->row_scores + start, *y = problem->response + start;
    if (!problem->masses) {
        problem->family->find_curvatures(n, y, scores, curvatures);
        return;
    }
    for (int i = 0; i < n; i++)
        curvatures[i] = scores[i] / problem->masses[start + i];
    problem->family->find_curvatures(n, y, curvatures, curvatures);
    for (int i = 0; i < n; i++)
        curvatures[i] *= problem->masses[start + i];
}

/* Form the information at the point evaluated last, and factorise. */
static bool refresh(gb_newton *newton)
{
    const gb_candidate *model = newton->model;
    const gb_hyper_g *problem = model->problem;
    _Alignas(64) double weights[GB_TILE];
    memset(newton->information, 0, (size_t)model->size * model->size * sizeof(double));
    for (ptrdiff_t start = 0; start < problem->n_rows; start += GB_TILE) {
        const int padded = tile_size(start, problem->stride);
        find_curvatures(newton, start, padded, weights);
        for (int k = 0; k < model->size; k++)
            newton->column_data[k] = column(model, k, start);
        gb_kernel->add_weighted_gram(model->size, padded, newton->column_data, weights,
                                     newton->information);
        if (!gb_proceed(model->context))
            return false;
    }
    return gb_newton_factorise(newton, newton->g);
}

static double log_posterior(const gb_newton *newton, const gb_point *point)
{
    return point->log_likelihood - 0.5 * gb_prior_square(newton, point->coefficients);
}

static void find_gradient(gb_newton *newton, const gb_point *point)
{
    const gb_candidate *model = newton->model;
    const int n_other = model->n_spline + 1, n_linear = model->n_linear;
    memcpy(newton->gradient, point->score, model->size * sizeof(double));
    for (int i = 0; i < model->n_spline; i++)
        newton->gradient[i] -= model->penalties[i] * point->coefficients[i];
    gb_kernel->add_dots(n_linear, n_linear, newton->g_precision, (size_t)n_linear, -1 / newton->g,
                        point->coefficients + n_other, newton->gradient + n_other);
}

void gb_newton_start(gb_newton *newton)
{
    const gb_candidate *model = newton->model;
    gb_point *point = &newton->point;
    evaluate(newton, point);
    if (log_posterior(newton, point) >= newton->null_log_likelihood)
        return;
    memset(point->coefficients, 0, model->size * sizeof(double));
    point->coefficients[model->n_spline] = model->problem->null_intercept;
    evaluate(newton, point);
}

/* Set Newton's step, and return its squared length in posterior sds. */
static double aim(gb_newton *newton)
{
    const int size = newton->model->size;
    find_gradient(newton, &newton->point);
    memcpy(newton->step, newton->gradient, size * sizeof(double));
    gb_solve_transposed(size, newton->factor, newton->step);
    const double distance = gb_kernel->dot(size, newton->step, newton->step);
    gb_solve(size, newton->factor, newton->step);
    return distance;
}

/* Take the step, halved until it goes uphill. False if no part of it does. */
static bool advance(gb_newton *newton, double distance)
{
    const int size = newton->model->size;
    const double height = log_posterior(newton, &newton->point);
    gb_point trial = newton->trial;
    for (int halvings = 0; halvings < MOST_HALVINGS; halvings++) {
        const double length = ldexp(1, -halvings);
        for (int i = 0; i < size; i++)
            trial.coefficients[i] = newton->point.coefficients[i] + length * newton->step[i];
        evaluate(newton, &trial);
        find_gradient(newton, &trial);
        /* With huge counts a small gain drowns in rounding, but the slope still shows it. */
        const double slope = gb_kernel->dot(size, newton->gradient, newton->step);
        if (log_posterior(newton, &trial) > height || (distance < 1 && slope > -0.5 * distance)) {
            newton->trial = newton->point;
            newton->point = trial;
            return true;
        }
    }
    evaluate(newton, &newton->point);
    return false;
}

void gb_newton_step(gb_newton *newton) { advance(newton, aim(newton)); }

/* Under separation a small part of a posterior sd is a long way in eta, and so in the information.
   The step's mean square in eta must therefore be small as well. */
static bool is_within(const gb_newton *newton, double distance, double tolerance)
{
    return distance < tolerance
           && gb_candidate_mean_square(newton->model, newton->step) < 0.1 * tolerance;
}

double gb_newton_laplace(gb_newton *newton, double g)
{
    const gb_candidate *model = newton->model;
    bool fresh = g != newton->g && !gb_newton_factorise(newton, g), stuck = false;
    if (fresh && !refresh(newton))
        return -INFINITY;

    double distance, previous = INFINITY;
    for (int iteration = 0;; iteration++) {
        distance = aim(newton);
        const bool done = stuck || iteration >= MOST_ITERATIONS;
        if (fresh && (done || is_within(newton, distance, CLOSE_ENOUGH)))
            break;
        const bool slow = distance > SLOWEST_RATE * previous;
        if (!fresh && (done || slow || is_within(newton, distance, CLOSE))) {
            if (!refresh(newton))
                return -INFINITY;
            fresh = true;
        } else if (advance(newton, distance)) {
            previous = distance;
            fresh = false;
        } else {
            stuck = fresh;
            previous = 0;
        }
    }
    return log_posterior(newton, &newton->point) + 0.5 * fmin(distance, CLOSE_ENOUGH)
           + 0.5 * (newton->log_prior_determinant - model->n_linear * log(g))
           - 0.5 * gb_log_determinant(model->size, newton->factor);
}
