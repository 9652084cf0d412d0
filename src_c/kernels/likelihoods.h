/* Log likelihoods and their derivatives in eta, finite for every finite eta. */
#include "elementary.h"

/* Phi(margin) is mass * exp(-left^2 / 2), where left = min(margin, 0): in the left tail the bell
   stays outside the logarithm. The margin is eta for an event, and otherwise -eta. */
static void probit(const gb_observations *rows, double *restrict log_likelihood,
                   double *restrict score)
{
    const double normal_constant = 0.3989422804014327; /* 1 / sqrt(2 pi) */
    const double *y = rows->y, *eta = rows->eta;
    const int n = rows->n;
    /* Short loops let the processor overlap more rows than one long one would. The first two leave
       the mass in log_likelihood. */
    for (int i = 0; i < n; i++)
        log_likelihood[i] = scaled_normal_tail(fabs(eta[i]));
    for (int i = 0; i < n; i++) {
        const double sign = 2 * y[i] - 1, bell = exponential(-0.5 * eta[i] * eta[i]);
        log_likelihood[i] = sign * eta[i] < 0 ? log_likelihood[i] : 1 - log_likelihood[i] * bell;
        score[i] = sign * normal_constant * (sign * eta[i] < 0 ? 1 : bell) / log_likelihood[i];
    }
    for (int i = 0; i < n; i++) {
        const double left = smaller((2 * y[i] - 1) * eta[i], 0);
        log_likelihood[i] = logarithm(log_likelihood[i]) - 0.5 * left * left;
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

static void logit(const gb_observations *rows, double *restrict log_likelihood,
                  double *restrict score)
{
    for (int i = 0; i < rows->n; i++)
        binomial(rows->y[i], 1 - rows->y[i], rows->eta[i], log_likelihood + i, score + i);
}

/* With the shape kappa, that of y successes and kappa failures at the odds exp(eta) / kappa. */
static void negative_binomial(const gb_observations *rows, double *restrict log_likelihood,
                              double *restrict score)
{
    const double shape = rows->parameters[0], log_shape = log(shape);
    for (int i = 0; i < rows->n; i++)
        binomial(rows->y[i], shape, rows->eta[i] - log_shape, log_likelihood + i, score + i);
}

/* exp(x) and its slope. Past the ceiling the likelihood underflows whatever the curve does, and a
   parabola there lets Newton's method return in one step. */
INLINE double capped_exponential(double x, double ceiling, double *slope)
{
    const double value = exponential(smaller(x, ceiling)), excess = larger(x - ceiling, 0);
    *slope = value * (1 + excess);
    return value * (1 + excess * (1 + 0.5 * excess));
}

INLINE void take_logarithms(const gb_observations *rows, double *restrict out)
{
    const double *y = rows->y;
    if (rows->log_y)
        memcpy(out, rows->log_y, (size_t)rows->n * sizeof *out);
    else
        for (int i = 0; i < rows->n; i++)
            out[i] = logarithm(y[i] > 0 ? y[i] : 1);
}

/* y eta - exp(eta), less its value at the saturated model, so that sums over large counts keep
   their digits. */
static void poisson(const gb_observations *rows, double *restrict log_likelihood,
                    double *restrict score)
{
    const double *y = rows->y, *eta = rows->eta;
    take_logarithms(rows, score);
    for (int i = 0; i < rows->n; i++) {
        double slope;
        const double mean = capped_exponential(eta[i], rows->ceiling, &slope);
        log_likelihood[i] = y[i] * (eta[i] - score[i] + 1) - mean;
        score[i] = y[i] - slope;
    }
}

/* -(nu + 1) / 2 log(1 + w (r^2 + c v) / (nu sigma^2)), for the residual r and the precision w.
   With c = 1 this is the mean-field bound for the t as a scale mixture of normals, whose curvature
   averages w / sigma^2. That overstates the information; c = (nu + 1) / (nu + 3) makes it Fisher's.
 */
INLINE void student_t_rows(const gb_observations *rows, const double *variances,
                           double *restrict log_likelihood, double *restrict score,
                           double *restrict curvature)
{
    const double sigma = rows->parameters[0], nu = rows->parameters[1];
    const double c = (nu + 1) / (nu + 3), unit = 1 / (nu * sigma * sigma);
    for (int i = 0; i < rows->n; i++)
        score[i] = unit * (rows->precisions ? rows->precisions[i] : 1);
    for (int i = 0; i < rows->n; i++) {
        const double r = rows->y[i] - rows->eta[i];
        const double base = 1 + score[i] * (r * r + (variances ? c * variances[i] : 0));
        const double weight = (nu + 1) * score[i] / base;
        log_likelihood[i] = -0.5 * (nu + 1) * logarithm(base);
        score[i] = weight * r;
        if (variances)
            curvature[i] = c * weight;
    }
}

/* (x + 1 - exp(x)) / dispersion, with x = log y - eta. E exp(x) gains half the variance. */
INLINE void gamma_rows(const gb_observations *rows, const double *variances,
                       double *restrict log_likelihood, double *restrict score,
                       double *restrict curvature)
{
    const double shape = 1 / rows->parameters[0];
    take_logarithms(rows, score);
    for (int i = 0; i < rows->n; i++) {
        double slope;
        const double x = score[i] - rows->eta[i];
        const double ratio =
            capped_exponential(x + (variances ? variances[i] / 2 : 0), rows->ceiling, &slope);
        log_likelihood[i] = shape * (x + 1 - ratio);
        score[i] = shape * (slope - 1);
        if (variances)
            curvature[i] = shape * slope;
    }
}

/* -(y exp(-a eta) / a + exp(b eta) / b) / dispersion, with a = power - 1 and b = 2 - power. */
INLINE void tweedie_rows(const gb_observations *rows, const double *variances,
                         double *restrict log_likelihood, double *restrict score,
                         double *restrict curvature)
{
    const double unit = 1 / rows->parameters[0], a = rows->parameters[1] - 1, b = 1 - a;
    const double left_unit = unit / a, right_unit = unit / b;
    for (int i = 0; i < rows->n; i++) {
        double fall, rise;
        const double y = rows->y[i], eta = rows->eta[i], half = variances ? variances[i] / 2 : 0;
        const double left = capped_exponential(a * (a * half - eta), rows->ceiling, &fall);
        const double right = capped_exponential(b * (b * half + eta), rows->ceiling, &rise);
        log_likelihood[i] = -(left_unit * y * left + right_unit * right);
        score[i] = unit * (y * fall - rise);
        if (variances)
            curvature[i] = unit * (a * y * fall + b * rise);
    }
}

/* Make both kernels from one function, of which the compiler drops what the first does not need. */
#define DEFINE_BOTH(family)                                                               \
    static void family##_at(const gb_observations *rows, double *restrict log_likelihood, \
                            double *restrict score)                                       \
    {                                                                                     \
        family##_rows(rows, NULL, log_likelihood, score, NULL);                           \
    }                                                                                     \
    static void family##_about(const gb_observations *rows, const double *variances,      \
                               double *restrict log_likelihood, double *restrict score,   \
                               double *restrict curvature)                                \
    {                                                                                     \
        family##_rows(rows, variances, log_likelihood, score, curvature);                 \
    }

DEFINE_BOTH(student_t)
DEFINE_BOTH(gamma)
DEFINE_BOTH(tweedie)

static const gb_named_kernel LIKELIHOODS[] = {
    {"probit", {probit, NULL}},
    {"logit", {logit, NULL}},
    {"poisson", {poisson, NULL}},
    {"negative_binomial", {negative_binomial, NULL}},
    {"student_t", {student_t_at, student_t_about}},
    {"gamma", {gamma_at, gamma_about}},
    {"tweedie", {tweedie_at, tweedie_about}},
    {NULL, {NULL, NULL}},
};

static void subtract_quadratics(int n, const double *eta, const double *centres,
                                const double *scores, const double *curvatures,
                                double *restrict values, double *restrict slopes)
{
    for (int i = 0; i < n; i++) {
        const double d = eta[i] - centres[i], fall = curvatures[i] * d;
        values[i] -= d * (scores[i] - fall / 2);
        slopes[i] -= scores[i] - fall;
    }
}
