#include "families.h"

#include <math.h>
#include <string.h>

#include "../linalg/special.h"
#include "tweedie.h"

/* The latent response is N(eta, 1), and positive just for an event (Albert and Chib, 1993). */
static void draw_probit_noise(gb_rng *rng, int n, const double *y, double *values)
{
    double bounds[GB_BATCH] = {0};
    for (int i = 0; i < n; i++)
        bounds[i] = (1 - 2 * y[i]) * values[i];
    gb_normals_above(rng, n, bounds, values);
    for (int i = 0; i < n; i++)
        values[i] *= 2 * y[i] - 1;
}

/* p (1 - p), where the score is y - p. */
static void find_logit_curvatures(int n, const double *y, const double *scores, double *curvatures)
{
    (void)y;
    for (int i = 0; i < n; i++)
        curvatures[i] = fabs(scores[i]) * (1 - fabs(scores[i]));
}

/* The mean, where the score is y less the mean. */
static void find_poisson_curvatures(int n, const double *y, const double *scores,
                                    double *curvatures)
{
    for (int i = 0; i < n; i++)
        curvatures[i] = y[i] - scores[i];
}

/* At the data, as is usual for a GLM. A zero is lifted to the null model's mean, or to 1. */
static double start_at_response(double y, double null_eta)
{
    const double lowest_eta = -30;
    return log(y + exp(fmax(fmin(null_eta, 0), lowest_eta)));
}

static double start_at_logarithm(double y, double null_eta)
{
    (void)null_eta;
    return log(y);
}

/* A row of precision w is the mean of w counts, so their total t = w y has the shape k = w kappa.
   This is the sum of log Gamma(t + k) - log Gamma(t + 1) - log Gamma(k). The prior of kappa is
   exponential, with the rate of He's thesis. */
static double negative_binomial_terms(const gb_model *model, const double *parameters)
{
    const double prior_rate = 1e-3;
    const gb_tallies *tallies = &model->tallies;
    double sum = -prior_rate * parameters[0], log_gamma_shape = 0;
    for (ptrdiff_t k = 0; k < tallies->n; k++) {
        const double w = tallies->precisions[k];
        const double total = w * tallies->values[k], shape = w * parameters[0];
        if (k == 0 || w != tallies->precisions[k - 1])
            log_gamma_shape = gb_log_gamma(shape);
        sum += tallies->frequencies[k]
               * (gb_log_gamma(total + shape) - gb_log_gamma(total + 1) - log_gamma_shape);
    }
    return sum;
}

/* The log density of a Half-Cauchy(noise_scale) at the root of `variance`. */
static double noise_prior(const gb_model *model, double variance)
{
    return -log1p(variance / (model->noise_scale * model->noise_scale));
}

/* The density's constant is Gamma((nu + 1) / 2) / (Gamma(nu / 2) sqrt(nu) sigma). The prior of nu
   is Gamma(2, rate 0.1), from Juarez and Steel (2010). */
static double student_t_terms(const gb_model *model, const double *parameters)
{
    const double sigma = parameters[0], nu = parameters[1];
    const double each = gb_log_gamma((nu + 1) / 2) - gb_log_gamma(nu / 2) - log(sqrt(nu) * sigma);
    return model->n_observations * each + noise_prior(model, sigma * sigma) + log(nu) - 0.1 * nu;
}

/* The root of a dispersion has the prior of a Gaussian's sigma. */
static double dispersion_prior(const gb_model *model, double dispersion)
{
    return noise_prior(model, dispersion) - log(dispersion) / 2;
}

/* The sum of k log k - k - log Gamma(k), over the rows' shapes k = precision / dispersion. */
static double gamma_terms(const gb_model *model, const double *parameters)
{
    const gb_tallies *tallies = &model->tallies;
    double sum = dispersion_prior(model, parameters[0]);
    for (ptrdiff_t k = 0; k < tallies->n; k++) {
        const double shape = tallies->precisions[k] / parameters[0];
        sum += tallies->frequencies[k] * (log(shape) / 2 - gb_stirling_remainder(shape));
    }
    return sum;
}

/* The power's prior is uniform. */
static double tweedie_terms(const gb_model *model, const double *parameters)
{
    return gb_tweedie_series(&model->tallies, parameters[0], parameters[1])
           + dispersion_prior(model, parameters[0]);
}

static const gb_family FAMILIES[] = {
    {.name = "gaussian"},
    {.name = "probit", .is_binary = true, .draw_latent_noise = draw_probit_noise},
    {.name = "logit",
     .is_binary = true,
     .find_curvatures = find_logit_curvatures,
     .variance_per_squared_mean = -1},
    {.name = "poisson",
     .takes_log_y = true,
     .first_eta = start_at_response,
     .find_curvatures = find_poisson_curvatures},
    {.name = "negative_binomial",
     .parameter_terms = negative_binomial_terms,
     .first_eta = start_at_response},
    {.name = "student_t", .parameter_terms = student_t_terms, .parameter_pause = 1},
    {.name = "gamma",
     .takes_log_y = true,
     .has_dispersion = true,
     .parameter_terms = gamma_terms,
     .first_eta = start_at_logarithm},
    {.name = "tweedie",
     .has_dispersion = true,
     .parameter_terms = tweedie_terms,
     .parameter_pause = 3,
     .first_eta = start_at_response},
};

const gb_family *gb_find_family(const char *name)
{
    for (size_t k = 0; k < sizeof FAMILIES / sizeof *FAMILIES; k++)
        if (strcmp(FAMILIES[k].name, name) == 0)
            return &FAMILIES[k];
    return NULL;
}

const gb_row_kernels *gb_find_kernels(const gb_family *family)
{
    for (const gb_named_kernel *entry = gb_kernel->likelihoods; entry->family; entry++)
        if (strcmp(entry->family, family->name) == 0)
            return &entry->kernels;
    return &family->kernels;
}
