/* Two families that the core does not know; see test_new_family.py. */
#include <math.h>

#include "src_c/families/families.h"

static double log_expit(double x) { return fmin(x, 0) - log1p(exp(-fabs(x))); }

static double expit(double x) { return 1 / (1 + exp(-x)); }

static double digamma(double x) { return (lgamma(x * 1.00001) - lgamma(x * 0.99999)) / (2e-5 * x); }

/* Each parameter's logarithm is normal about its start's, with an sd of 1 / 2. */
static double log_prior(const gb_model *model, const double *parameters)
{
    double sum = 0;
    for (int k = 0; k < model->n_parameters; k++)
        sum -= 2 * pow(log(parameters[k] / model->parameters[k].start), 2) + log(parameters[k]);
    return sum;
}

static void log_f_rows(const gb_observations *rows, double *log_likelihood, double *score)
{
    const double sigma = rows->parameters[0], a = rows->parameters[1], b = rows->parameters[2];
    const double mean = digamma(a) - digamma(b);
    for (int i = 0; i < rows->n; i++) {
        const double unit = (rows->precisions ? sqrt(rows->precisions[i]) : 1) / sigma;
        const double z = unit * (rows->y[i] - rows->eta[i]) + mean;
        log_likelihood[i] = (a + b) * log_expit(z) - b * z;
        score[i] = unit * ((a + b) * expit(z) - a);
    }
}

static double log_f_terms(const gb_model *model, const double *parameters)
{
    const double sigma = parameters[0], a = parameters[1], b = parameters[2];
    const double each = lgamma(a + b) - lgamma(a) - lgamma(b) - log(sigma);
    return model->n_observations * each + log_prior(model, parameters);
}

const gb_family log_f = {.name = "log_f", .kernels = {log_f_rows}, .parameter_terms = log_f_terms};

/* expit(upper - eta) - expit(lower - eta), as a product that does not cancel. */
static void grades_rows(const gb_observations *rows, double *log_likelihood, double *score)
{
    for (int i = 0; i < rows->n; i++) {
        const int grade = (int)rows->y[i];
        double lower = grade ? 0 : -INFINITY, upper = 0;
        for (int k = 0; k < grade; k++) {
            lower = upper;
            upper += k < rows->n_parameters ? rows->parameters[k] : INFINITY;
        }
        const double below = rows->eta[i] - lower, above = upper - rows->eta[i];
        log_likelihood[i] = log_expit(below) + log_expit(above) + log(-expm1(lower - upper));
        score[i] = expit(-below) - expit(-above);
    }
}

const gb_family grades = {.name = "grades", .kernels = {grades_rows}, .parameter_terms = log_prior};
