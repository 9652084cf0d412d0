#include "correlation.h"

#include <math.h>

#include "../model/serial.h"
#include "climb.h"
#include "groups.h"

static void whiten(gb_ascent *ascent, double x)
{
    gb_whiten(ascent->model, x, &ascent->quadratic.statistics);
    gb_reset_residuals(&ascent->quadratic);
}

/* tr(C'C Cov(theta)) */
static double find_trace(const gb_ascent *ascent)
{
    const gb_factors *factors = ascent->factors;
    const size_t n_columns = (size_t)ascent->model->n_columns;
    double trace = 0;
    for (const gb_covariance *run = factors->covariances;
         run < factors->covariances + factors->n_covariances; run++)
        for (size_t k = 0; k < (size_t)run->size; k++)
            trace += gb_kernel->dot(run->size, run->matrix + k * run->size,
                                    ascent->quadratic.statistics.gram + (run->start + k) * n_columns
                                        + run->start);
    return trace;
}

static double bound_in_correlation(const double *x, void *data)
{
    gb_ascent *ascent = data;
    whiten(ascent, *x);
    const double squares = gb_residual_squares(&ascent->quadratic) + find_trace(ascent);
    return gb_serial_terms(ascent->model, *x) - ascent->precision * squares / 2
           + gb_gain_from_groups(ascent);
}

void gb_fit_correlation(gb_ascent *ascent)
{
    /* Across gaps the bound is flat about rho = 0, so a climb cannot change its sign. */
    gb_estimate *estimate = &ascent->result->correlation;
    const double opposite = -ascent->model->serial.start;
    if (opposite < 0
        && bound_in_correlation(&opposite, ascent) > bound_in_correlation(&estimate->mode, ascent))
        estimate->mode = opposite;
    gb_climb(bound_in_correlation, ascent, 1, estimate);
    const gb_model *model = ascent->model;
    const double x = ascent->result->correlation.mode, sd = ascent->result->correlation.sd;
    ascent->result->log_sd_ratio = (gb_estimate){
        log(gb_serial_sd_ratio(model, x)),
        log(gb_serial_sd_ratio(model, x + sd) / gb_serial_sd_ratio(model, x - sd)) / 2};
    whiten(ascent, x);
    gb_forget_groups(ascent);
}
