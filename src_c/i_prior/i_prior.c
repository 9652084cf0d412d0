/* With the coefficients and the noise integrated out, a model whose columns have the cross-products
   G and c has the likelihood det(I + kappa G^2)^-1/2 (rate + residual / 2)^-shape, where
   residual = y'y - c' G (G^2 + I / kappa)^-1 c.

   The square of a submatrix is no submatrix of the square, so this seems to need a factorisation
   for each indicator. But G^2 + I / kappa is the product of A = G + i I / sqrt(kappa) and its
   conjugate, and the residual is the real part of y'y - c' A^-1 c. It is ridge regression with an
   imaginary ridge, where the sweep operator prices a change of one column in constant time. A is
   never singular, whatever G is. */
#include "i_prior.h"

#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"
#include "../random/slice.h"
#include "tableau.h"

typedef struct {
    gb_context *context;
    const gb_i_prior *problem;
    gb_rng rng;
    bool *included;
    double log_kappa;
    gb_tableau tableau, part; /* the design's columns, then the response */

    /* The included columns, the eigenpairs of their G, and c in that basis. */
    int size, *columns;
    double *vectors, *values, *rotated, *work;
} sampler;

static double noise_rate(const sampler *s, double residual)
{
    return s->problem->noise_rate + 0.5 * fmax(residual, 0);
}

static double noise_shape(const sampler *s)
{
    return s->problem->noise_shape + 0.5 * s->problem->n_rows;
}

/* The empty model does not depend on kappa, so any proper prior there gives the same posterior of
   the models. A shape of 0.001 would send kappa where no predictor can enter, and on to overflow;
   a shape of at least 1 keeps it near the values that other models have. */
static double log_kappa_prior(const sampler *s, int size, double log_kappa)
{
    const gb_i_prior *problem = s->problem;
    const double log_ratio = log(problem->kappa_rate) - log_kappa;
    if (size == 0 && problem->kappa_shape < 1)
        return log_ratio - exp(log_ratio) + log(tgamma(problem->kappa_shape));
    return problem->kappa_shape * log_ratio - exp(log_ratio);
}

static double sweep_all(gb_tableau *tableau, int first, int last, bool out)
{
    double sum = 0;
    for (int k = first; k < last; k++)
        sum += gb_sweep(tableau, k, out);
    return sum;
}

static double residual_of(const gb_tableau *tableau)
{
    return tableau->real[(size_t)tableau->size * tableau->size - 1];
}

/* Every new kappa needs this, which also keeps rounding errors from adding up. */
static void fill_tableau(sampler *s)
{
    const gb_i_prior *problem = s->problem;
    const size_t n_columns = (size_t)problem->n_columns, size = n_columns + 1;
    const double ridge = exp(-0.5 * s->log_kappa);
    memset(s->tableau.imaginary, 0, size * size * sizeof(double));
    for (size_t i = 0; i < n_columns; i++) {
        memcpy(s->tableau.real + i * size, problem->gram + i * n_columns,
               n_columns * sizeof(double));
        s->tableau.real[i * size + n_columns] = problem->cross[i];
        s->tableau.imaginary[i * size + i] = ridge;
    }
    s->tableau.real[size * size - 1] = problem->squares;
    for (int k = 0; k < s->size && gb_proceed(s->context); k++)
        gb_sweep(&s->tableau, s->columns[k], false);
}

/* Draw one indicator given the others and kappa, and return its probability. */
static double update_indicator(sampler *s, int j)
{
    const gb_i_prior *problem = s->problem;
    const int first = problem->starts[j], last = problem->starts[j + 1];
    const bool out = s->included[j];
    const int change = out ? first - last : last - first;
    if (change == 0)
        return 0;

    gb_tableau_extract(&s->tableau, first, last, &s->part);
    const double log_determinant =
        sweep_all(&s->part, 0, last - first, out) + change * s->log_kappa;
    const double rates =
        noise_rate(s, residual_of(&s->part)) / noise_rate(s, residual_of(&s->tableau));
    const double log_ratio = -0.5 * log_determinant - noise_shape(s) * log(rates)
                             + log_kappa_prior(s, s->size + change, s->log_kappa)
                             - log_kappa_prior(s, s->size, s->log_kappa);
    const double prior_odds = problem->probability / (1 - problem->probability);
    const double probability = 1 / (1 + exp(out ? log_ratio : -log_ratio) / prior_odds);

    s->included[j] = gb_uniform(&s->rng) < probability;
    if (s->included[j] != out) {
        sweep_all(&s->tableau, first, last, out);
        s->size += change;
    }
    return probability;
}

static void diagonalise(sampler *s)
{
    const gb_i_prior *problem = s->problem;
    s->size = 0;
    for (int j = 0; j < problem->n_predictors; j++)
        if (s->included[j])
            for (int column = problem->starts[j]; column < problem->starts[j + 1]; column++)
                s->columns[s->size++] = column;
    const size_t size = (size_t)s->size;
    if (size == 0)
        return;
    for (size_t i = 0; i < size; i++)
        for (size_t k = i; k < size; k++)
            s->vectors[i * size + k] =
                problem->gram[(size_t)s->columns[i] * problem->n_columns + s->columns[k]];
    gb_eigen(s->context, s->size, s->vectors, s->values, s->work);
    for (size_t i = 0; i < size; i++)
        s->work[i] = problem->cross[s->columns[i]];
    for (size_t i = 0; i < size; i++) {
        s->rotated[i] = gb_kernel->dot(s->size, s->vectors + i * size, s->work);
        s->values[i] = fmax(s->values[i], 0);
    }
}

/* The posterior variance of the coefficients along an eigenvector, over that of the noise. */
static double variance(const sampler *s, int i, double kappa)
{
    return kappa * s->values[i] / (1 + kappa * s->values[i] * s->values[i]);
}

static double residual_at(const sampler *s, double kappa)
{
    double residual = s->problem->squares;
    for (int i = 0; i < s->size; i++)
        residual -= variance(s, i, kappa) * s->rotated[i] * s->rotated[i];
    return residual;
}

static double log_kappa_density(double log_kappa, void *data)
{
    const sampler *s = data;
    const double kappa = exp(log_kappa);
    double sum = log_kappa_prior(s, s->size, log_kappa);
    for (int i = 0; i < s->size; i++)
        sum -= 0.5 * log1p(kappa * s->values[i] * s->values[i]);
    return sum - noise_shape(s) * log(noise_rate(s, residual_at(s, kappa)));
}

static void sweep(sampler *s, double *probabilities)
{
    fill_tableau(s);
    for (int j = 0; j < s->problem->n_predictors && gb_proceed(s->context); j++)
        probabilities[j] = update_indicator(s, j);
    diagonalise(s);
    s->log_kappa = gb_slice(&s->rng, log_kappa_density, s, s->log_kappa, 2);
    s->context->steps_done++;
}

static void record(sampler *s, gb_i_prior_chain *chain, size_t draw)
{
    const gb_i_prior *problem = s->problem;
    const double kappa = exp(s->log_kappa), rate = noise_rate(s, residual_at(s, kappa));
    const double sigma = sqrt(rate / gb_gamma(&s->rng, noise_shape(s)));
    double *coefficients = chain->coefficients + draw * problem->n_columns;
    coefficients[0] =
        sigma * gb_normal(&s->rng) / sqrt(problem->n_rows + 1 / problem->intercept_variance);
    for (int i = 0; i < s->size; i++) {
        const double v = variance(s, i, kappa);
        const double along = v * s->rotated[i] + sigma * sqrt(v) * gb_normal(&s->rng);
        for (int k = 0; k < s->size; k++)
            coefficients[s->columns[k]] += along * s->vectors[(size_t)i * s->size + k];
    }
    chain->sigmas[draw] = sigma;
    chain->kappas[draw] = kappa;
}

void gb_i_prior_sample(gb_context *context, const gb_i_prior *problem, const uint64_t key[4],
                       gb_i_prior_chain *chain)
{
    const int n_columns = problem->n_columns;
    sampler s = {
        .context = context,
        .problem = problem,
        .included = GB_NEW(context, bool, problem->n_predictors),
        .log_kappa = log(fmax(problem->kappa_rate, 1 / problem->n_rows)),
        .columns = GB_NEW(context, int, n_columns),
        .vectors = GB_NEW(context, double, (size_t)n_columns *n_columns),
        .values = GB_NEW(context, double, n_columns),
        .rotated = GB_NEW(context, double, n_columns),
        .work = GB_NEW(context, double, GB_EIGEN_WORK *n_columns),
    };
    int widest = 0;
    for (int j = 0; j < problem->n_predictors; j++)
        widest = GB_MAX(widest, problem->starts[j + 1] - problem->starts[j]);
    gb_tableau_open(&s.tableau, context, n_columns + 1);
    gb_tableau_open(&s.part, context, widest + 1);
    if (context->status != GB_OK)
        return;

    gb_seed(&s.rng, key, 0);
    for (int j = 0; j < problem->n_predictors; j++)
        s.included[j] = gb_uniform(&s.rng) < problem->probability;
    diagonalise(&s);
    for (int i = 0; i < chain->n_warmup && context->status == GB_OK; i++)
        sweep(&s, chain->probabilities);
    for (size_t draw = 0; draw < (size_t)chain->n_draws && context->status == GB_OK; draw++) {
        for (int i = 0; i < chain->thin && context->status == GB_OK; i++)
            sweep(&s, chain->probabilities + draw * problem->n_predictors);
        record(&s, chain, draw);
    }
}
