#include "family.h"

#include <math.h>

static const double SHAPE_PRIOR_RATE = 1e-3;

gb_likelihood gb_likelihood_of(const gb_model *model)
{
    switch (model->family) {
    case GB_POISSON:
        /* A mean e^7 times the largest count has a likelihood that underflows to zero whatever the
           curve does beyond it. A parabola there lets Newton's method return in one step. */
        return (gb_likelihood){model, gb_kernel->poisson,
                               log1p(model->counts[model->n_counts - 1]) + 7};
    case GB_NEGATIVE_BINOMIAL:
        return (gb_likelihood){model, gb_kernel->negative_binomial, 1};
    case GB_LOGIT:
        return (gb_likelihood){model, gb_kernel->logit, 0};
    default:
        return (gb_likelihood){model, gb_kernel->probit, 0};
    }
}

void gb_evaluate(const gb_likelihood *likelihood, const gb_tile *tile, double *log_likelihoods,
                 double *scores)
{
    likelihood->kernel(tile->n, likelihood->model->response + tile->start, tile->values,
                       likelihood->parameter, log_likelihoods, scores);
}

/* Gauss-Hermite quadrature. The weights are -2 times the derivative of this very sum in the
   variance, so a variational fixed point is a stationary point of the bound as it is computed. */
double gb_expect(const gb_likelihood *likelihood, const gb_tile *tile, const double *variances,
                 double *restrict scores, double *restrict weights)
{
    enum { N_NODES = 5 };
    static const double nodes[N_NODES] = {-2.8569700138728056, -1.355626179974266, 0,
                                          1.355626179974266, 2.8569700138728056};
    static const double masses[N_NODES] = {0.011257411327720691, 0.2220759220056126, 8.0 / 15,
                                           0.2220759220056126, 0.011257411327720691};
    const double least_variance = 1e-12, least_weight = 1e-10;
    double sd[GB_BATCH], eta[GB_BATCH], node_values[GB_BATCH], node_scores[GB_BATCH], total = 0;
    gb_tile shifted = *tile;
    shifted.values = eta;

    for (int i = 0; i < tile->n; i++) {
        sd[i] = sqrt(least_variance + (variances ? variances[i] : 0));
        scores[i] = weights[i] = 0;
    }
    for (int k = 0; k < N_NODES; k++) {
        for (int i = 0; i < tile->n; i++)
            eta[i] = tile->values[i] + nodes[k] * sd[i];
        gb_evaluate(likelihood, &shifted, node_values, node_scores);
        total += masses[k] * gb_kernel->sum(tile->n, node_values);
        for (int i = 0; i < tile->n; i++) {
            scores[i] += masses[k] * node_scores[i];
            weights[i] -= masses[k] * nodes[k] * node_scores[i];
        }
    }
    for (int i = 0; i < tile->n; i++)
        weights[i] = GB_MAX(weights[i] / sd[i], least_weight);
    return total;
}

/* By Stirling's series, because the C library's lgamma writes to a global variable. */
static double log_gamma(double x)
{
    double product = 1;
    for (; x < 12; x++)
        product *= x;
    const double z = 1 / (x * x);
    const double series =
        1.0 / 12 - z * (1.0 / 360 - z * (1.0 / 1260 - z * (1.0 / 1680 - z / 1188)));
    return (x - 0.5) * log(x) - x + 0.9189385332046728 + series / x
           - (product == 1 ? 0 : log(product));
}

double gb_shape_terms(const gb_likelihood *likelihood)
{
    const gb_model *model = likelihood->model;
    if (model->family != GB_NEGATIVE_BINOMIAL)
        return 0;
    const double shape = likelihood->parameter, log_gamma_shape = log_gamma(shape);
    double sum = log(shape) - SHAPE_PRIOR_RATE * shape;
    for (ptrdiff_t k = 0; k < model->n_counts; k++)
        sum += model->count_frequencies[k]
               * (log_gamma(model->counts[k] + shape) - log_gamma(model->counts[k] + 1)
                  - log_gamma_shape);
    return sum;
}
