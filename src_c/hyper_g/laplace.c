#include "laplace.h"

#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"

static const gb_rule QUADRATIC_RULE = {.spacing = 1.2, .depth = 10};
static const gb_rule WALKING_RULE = {.spacing = 1.7, .depth = 6};

/* Bounds on the root mean square change in eta: from the mode in hand to the one at the mean
   shrinkage, and from that to the others. Like the rules above, they were chosen by trial. */
static const double MOST_OFFSET = 0.0025, ONE_MODE_SD = 0.055, THREE_MODE_SD = 0.25;
static const double MOST_CORRECTION = 0.7; /* to the quadratic's log density */
enum { MOST_CENTRINGS = 4 };

/* Another g multiplies the linear coefficients by about 1 + change. */
typedef struct {
    double log_integral; /* relative to the likelihood of the present g */
    double g, eigenvalue;
    double mean, sd, skewness; /* of the change, over the posterior of g */
    double reach;              /* the root mean square change in eta for a change of 1 */
} expansion;

void gb_laplace_open(gb_laplace *laplace, const gb_candidate *model)
{
    gb_context *context = model->context;
    const size_t n_linear = (size_t)model->problem->spline_starts[0];
    gb_newton_open(&laplace->newton, model);
    laplace->eigenvalues = GB_NEW(context, double, n_linear);
    laplace->squared_means = GB_NEW(context, double, n_linear);
    laplace->vectors = GB_NEW(context, double, n_linear *n_linear);
    laplace->work = GB_NEW(context, double, n_linear *(n_linear + GB_EIGEN_WORK));
    laplace->centre = GB_NEW(context, double, model->problem->n_columns);
}

/* With R'R the linear coefficients' posterior precision and S'S = J, the eigenvectors of
   (S R^-1)'(S R^-1) are the coordinates that gb_laplace describes. */
static void diagonalise(gb_laplace *laplace)
{
    const gb_newton *newton = &laplace->newton;
    const gb_candidate *model = newton->model;
    const size_t size = (size_t)model->size, n = (size_t)model->n_linear, first = size - n;
    const double *posterior = newton->factor + first * (size + 1);
    const double *prior = model->null_factor + first * (size + 1);
    double *transposed = laplace->work, *means = laplace->work;

    laplace->expanded_g = newton->g;
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i < n; i++) {
            double sum = i <= j ? prior[i * size + j] : 0;
            for (size_t k = i; k < j; k++)
                sum -= transposed[k * n + i] * posterior[k * size + j];
            transposed[j * n + i] = sum / posterior[j * size + j];
        }
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            laplace->vectors[i * n + j] =
                gb_kernel->dot((int)i + 1, transposed + i * n, transposed + j * n);
    gb_eigen(model->context, (int)n, laplace->vectors, laplace->eigenvalues, laplace->work);

    for (size_t i = 0; i < n; i++)
        means[i] = gb_kernel->dot((int)(n - i), posterior + i * size + i,
                                  newton->point.coefficients + first + i);
    for (size_t i = 0; i < n; i++) {
        const double mean = gb_kernel->dot((int)n, laplace->vectors + i * n, means);
        laplace->squared_means[i] = mean * mean;
        /* The prior is a part of the posterior precision, whatever rounding says. */
        laplace->eigenvalues[i] = fmin(fmax(laplace->eigenvalues[i], 0), newton->g * (1 - 1e-12));
    }
}

static double quadratic_log_joint(double log_g, void *data)
{
    const gb_laplace *laplace = data;
    const gb_candidate *model = laplace->newton.model;
    const double g = exp(log_g), change = 1 / g - 1 / laplace->expanded_g;
    const double ratio = g / laplace->expanded_g;
    double sum = 0, product = 1;
    for (int i = 0; i < model->n_linear; i++) {
        const double added = change * laplace->eigenvalues[i];
        sum += laplace->squared_means[i] * added / (1 + added);
        product *= ratio * (1 + added);
        if (!(product > 1e-100 && product < 1e100)) {
            sum += log(product);
            product = 1;
        }
    }
    return gb_log_g_prior(model, log_g) - 0.5 * (sum + log(product));
}

/* How far the mode's eta moves with 1 / g. The splines follow the linear part, and where the fit's
   weights are far from the null model's they can take eta much further than it goes itself. */
static double eta_per_precision(gb_newton *newton)
{
    const gb_candidate *model = newton->model;
    const int n_other = model->n_spline + 1, n_linear = model->n_linear;
    memset(newton->step, 0, model->size * sizeof(double));
    gb_kernel->add_dots(n_linear, n_linear, newton->g_precision, (size_t)n_linear, 1,
                        newton->point.coefficients + n_other, newton->step + n_other);
    gb_solve_transposed(model->size, newton->factor, newton->step);
    gb_solve(model->size, newton->factor, newton->step);
    return sqrt(gb_candidate_mean_square(model, newton->step));
}

/* Integrate over g as if the log likelihood were quadratic about the present point. */
static expansion expand(gb_laplace *laplace)
{
    const gb_candidate *model = laplace->newton.model;
    gb_quadrature *grid = &laplace->quadrature;
    diagonalise(laplace);
    double square = 0, count = 0; /* the posterior mean of b' J b, and the same with I for J */
    for (int i = 0; i < model->n_linear; i++) {
        square += laplace->eigenvalues[i] * (laplace->squared_means[i] + 1);
        count += laplace->squared_means[i] + 1;
    }
    expansion found = {
        .log_integral = gb_integrate(grid, QUADRATIC_RULE, model->n_linear, quadratic_log_joint,
                                     laplace, log1p(square / model->n_linear)),
        .g = laplace->expanded_g,
        .eigenvalue = square / count,
    };
    found.reach = fmax(sqrt(square / model->problem->gram[0]),
                       eta_per_precision(&laplace->newton) / found.eigenvalue);

    double first = 0, second = 0, third = 0;
    for (int k = 0; k < grid->n_nodes; k++) {
        const double added = (exp(-grid->nodes[k]) - 1 / found.g) * found.eigenvalue;
        const double change = -added / (1 + added), weight = grid->weights[k] / grid->total_weight;
        first += weight * change;
        second += weight * change * change;
        third += weight * change * change * change;
    }
    const double variance = fmax(second - first * first, 0);
    found.mean = first;
    found.sd = sqrt(variance);
    found.skewness = (third - first * (3 * variance + first * first)) / (variance * found.sd);
    return found;
}

static double g_for(const expansion *found, double change)
{
    return 1 / (1 / found->g - change / (1 + change) / found->eigenvalue);
}

/* Go to the maximum that the guide gives for this g. */
static bool follow_guide(gb_newton *newton, double g)
{
    const gb_candidate *model = newton->model;
    double *coefficients = newton->point.coefficients;
    if (!gb_newton_factorise(newton, g))
        return false;
    for (int i = 0; i < model->size; i++)
        coefficients[i] = model->problem->guide_cross[model->columns[i]];
    gb_solve_transposed(model->size, newton->factor, coefficients);
    gb_solve(model->size, newton->factor, coefficients);
    return true;
}

/* Get near the mode without forming the information, and return about the g to expand at.

   Starting from the guide, and never from the last model, makes the evidence a function of the
   model alone: the same in every search, on any number of threads. */
static double start(gb_laplace *laplace)
{
    gb_newton *newton = &laplace->newton;
    const gb_candidate *model = newton->model;
    const double unit_information = model->problem->n_observations;
    gb_newton_reset(newton);
    gb_candidate_gather(model, model->problem->guide_gram, newton->information);
    if (!follow_guide(newton, unit_information)
        || !follow_guide(newton, 1
                                     + gb_linear_square(newton, newton->point.coefficients)
                                           / GB_MAX(model->n_linear - 2, 1))) {
        gb_candidate_gather(model, model->problem->gram, newton->information);
        follow_guide(newton, unit_information);
    }
    gb_newton_start(newton);
    if (model->n_linear == 0)
        return newton->g;
    gb_newton_step(newton);
    const expansion found = expand(laplace);
    const double g = g_for(&found, found.mean);
    return g > 0 && g < INFINITY ? g : newton->g;
}

/* With a mode of its own. Calls go outward from the centre on one side, and then on the other. */
static double exact_log_joint(double log_g, void *data)
{
    gb_laplace *laplace = data;
    gb_newton *newton = &laplace->newton;
    const double g = exp(log_g);
    if (g < laplace->expanded_g && newton->g > 1.001 * laplace->expanded_g) {
        memcpy(newton->point.coefficients, laplace->centre, newton->model->size * sizeof(double));
        gb_newton_start(newton);
    }
    return gb_newton_laplace(newton, g) + gb_log_g_prior(newton->model, log_g);
}

/* The log of the mean ratio of the exact density to the quadratic's, by the two-point Gauss rule
   for the latter. NaN if they differ too much for that. */
static double correction(gb_laplace *laplace, const expansion *found, double log_likelihood)
{
    const double half = 0.5 * found->skewness, root = sqrt(1 + half * half);
    double sum = 0;
    for (int sign = 1; sign >= -1; sign -= 2) {
        const double log_g = log(g_for(found, found->mean + found->sd * (half + sign * root)));
        if (!isfinite(log_g))
            return NAN;
        const double log_ratio =
            exact_log_joint(log_g, laplace) - log_likelihood - quadratic_log_joint(log_g, laplace);
        if (!(fabs(log_ratio) < MOST_CORRECTION))
            return NAN;
        sum += 0.5 * (1 - sign * half / root) * exp(log_ratio);
    }
    return log(sum);
}

double gb_laplace_evidence(gb_laplace *laplace)
{
    gb_newton *newton = &laplace->newton;
    const gb_candidate *model = newton->model;
    double g = start(laplace), log_likelihood;
    laplace->quadrature.peak = log(g);
    expansion found;
    for (int centrings = 1;; centrings++) {
        log_likelihood = gb_newton_laplace(newton, g);
        if (model->n_linear == 0 || !isfinite(log_likelihood))
            return log_likelihood;
        found = expand(laplace);
        const bool narrow = found.reach * found.sd < ONE_MODE_SD;
        if (narrow && found.reach * fabs(found.mean) < MOST_OFFSET)
            return log_likelihood + found.log_integral;
        g = g_for(&found, found.mean);
        if ((!narrow && fabs(found.mean) < 0.3 * found.sd) || centrings == MOST_CENTRINGS
            || !(g > 0 && g < INFINITY))
            break;
    }

    memcpy(laplace->centre, newton->point.coefficients, model->size * sizeof(double));
    if (found.reach * found.sd < THREE_MODE_SD) {
        const double log_ratio = correction(laplace, &found, log_likelihood);
        if (isfinite(log_ratio))
            return log_likelihood + found.log_integral + log_ratio;
    }
    return gb_integrate(&laplace->quadrature, WALKING_RULE, model->n_linear, exact_log_joint,
                        laplace, log(found.g));
}

bool gb_laplace_centre(gb_laplace *laplace)
{
    gb_newton *newton = &laplace->newton;
    return newton->model->n_linear == 0 || newton->g == laplace->expanded_g
           || isfinite(gb_newton_laplace(newton, laplace->expanded_g));
}

void gb_laplace_settle(gb_laplace *laplace)
{
    if (!isfinite(gb_newton_laplace(&laplace->newton, exp(laplace->quadrature.peak))))
        gb_fail(laplace->newton.model->context, GB_NUMERICAL);
}
