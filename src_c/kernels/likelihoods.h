/* Log likelihoods and their derivatives in eta, finite for every finite eta. */
#include "elementary.h"

static void probit(int n, const double *restrict y, const double *restrict eta, double unused,
                   double *restrict log_likelihood, double *restrict score)
{
    const double normal_constant = 0.3989422804014327;
    (void)unused;
    /* Short loops let the processor overlap more rows than one long one would. */
    for (int i = 0; i < n; i++)
        log_likelihood[i] = scaled_normal_tail(fabs(eta[i]));
    for (int i = 0; i < n; i++)
        score[i] = exponential(-0.5 * eta[i] * eta[i]);
    for (int i = 0; i < n; i++) {
        const double sign = 2 * y[i] - 1, margin = sign * eta[i];
        const double tail = log_likelihood[i], bell = score[i];
        /* In the left tail the bell cancels from the ratio, and stays outside the logarithm. */
        const double mass = margin < 0 ? tail : 1 - tail * bell;
        const double left = smaller(margin, 0);
        score[i] = sign * normal_constant * (margin < 0 ? 1 : bell) / mass;
        log_likelihood[i] = logarithm(mass) - 0.5 * left * left;
    }
}

/* y log p + failures log(1 - p) with logit p = x, in a form that does not cancel. */
INLINE void binomial(double y, double failures, double x, double *log_likelihood, double *score)
{
    const double small = exponential(-fabs(x)), total = y + failures;
    const double rarer = total * small / (1 + small);
    *log_likelihood = (x < 0 ? y : -failures) * x - total * logarithm(1 + small);
    *score = x < 0 ? y - rarer : rarer - failures;
}

static void logit(int n, const double *restrict y, const double *restrict eta, double unused,
                  double *restrict log_likelihood, double *restrict score)
{
    (void)unused;
    for (int i = 0; i < n; i++)
        binomial(y[i], 1 - y[i], eta[i], log_likelihood + i, score + i);
}

static void negative_binomial(int n, const double *restrict y, const double *restrict eta,
                              double shape, double *restrict log_likelihood, double *restrict score)
{
    const double log_shape = log(shape);
    for (int i = 0; i < n; i++)
        binomial(y[i], shape, eta[i] - log_shape, log_likelihood + i, score + i);
}

static void poisson(int n, const double *restrict y, const double *restrict eta, double ceiling,
                    double *restrict log_likelihood, double *restrict score)
{
    for (int i = 0; i < n; i++) {
        const double mean = exponential(smaller(eta[i], ceiling));
        const double excess = larger(eta[i] - ceiling, 0);
        /* Measured from the saturated model, so that sums over large counts keep their digits. */
        const double log_y = logarithm(larger(y[i], 1));
        log_likelihood[i] = y[i] * (eta[i] - log_y + 1) - mean * (1 + excess * (1 + 0.5 * excess));
        score[i] = y[i] - mean * (1 + excess);
    }
}
