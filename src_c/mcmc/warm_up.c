#include "warm_up.h"

#include <math.h>

#include "../serial.h"
#include "exact.h"
#include "geometry.h"
#include "metropolis.h"
#include "response.h"
#include "scan.h"
#include "sweep.h"

/* Newton's method takes about five sweeps, and more only under separation. */
enum { FEWEST_SETTLING_SWEEPS = 3, MOST_SETTLING_SWEEPS = 60 };
enum { SWEEPS_BETWEEN_MEASUREMENTS = 16 }; /* far enough apart to be nearly independent */

/* A latent response acts as if each row held the information 1. Where rows hold less than this, as
   with rare events or strong signals, it mixes so slowly that the dearer Metropolis sweep wins. */
static const double LEAST_LATENT_INFORMATION = 0.2;

static void renew_quadratic(gb_chain *chain)
{
    gb_refresh_curvature(chain, true);
    if (!chain->context->status)
        gb_plan_moves(chain);
}

/* Far from the posterior no quadratic fits both ends of a move, so Metropolis-Hastings would reject
   them all. Go there first by safeguarded Newton steps, until the likelihood rises by no more than
   it varies between draws, which is about the root of the number of columns. */
static void settle(gb_chain *chain)
{
    double last = -INFINITY;
    for (int count = 0; count < MOST_SETTLING_SWEEPS && !chain->context->status; count++) {
        gb_measure_curvatures(chain);
        renew_quadratic(chain);
        const double height = gb_log_height(chain);
        chain->tuning.settling =
            count < FEWEST_SETTLING_SWEEPS || height - last > sqrt(chain->model->n_columns);
        if (!chain->tuning.settling || chain->context->status)
            break;
        last = height;
        gb_sweep_chain(chain);
    }
    chain->tuning.settling = false;
}

void gb_start(gb_chain *chain)
{
    if (chain->model->statistics.cross) {
        gb_use_exact(chain);
        if (gb_is_serial(chain->model)) /* or slow noise would first come in to explain it */
            gb_update_correlation(chain);
        gb_plan_moves(chain);
        return;
    }
    chain->quadratic.coefficients[0] = chain->model->null_intercept;
    if (gb_use_metropolis(chain))
        settle(chain);
}

/* The curvature is set twice: at an eighth of the warm-up, and at half of it from the mean over the
   sweeps between. That leaves the second half to tune the steps for the final one. */
void gb_adapt(gb_chain *chain, int count, int n_warmup)
{
    const bool milestone = count == n_warmup / 8 || count == n_warmup / 2;
    const bool measuring =
        n_warmup / 8 < count && count < n_warmup / 2 && count % SWEEPS_BETWEEN_MEASUREMENTS == 0;
    const bool was_exact = chain->backend->exact;
    if (gb_is_wide(chain->model))
        gb_adapt_scan(chain, count, n_warmup);
    if (milestone && gb_is_wide(chain->model))
        gb_find_partners(chain);
    if (milestone && was_exact)
        gb_choose_carried(chain);
    if (!(milestone || measuring) || !chain->model->rows || !chain->prior->methods->log_evidence
        || (was_exact && !gb_use_metropolis(chain)))
        return;
    const double information = gb_measure_curvatures(chain);
    if (was_exact && !(milestone && information < LEAST_LATENT_INFORMATION)) {
        if (milestone)
            gb_refresh_curvature(chain, false);
        gb_use_exact(chain);
    } else if (milestone) {
        renew_quadratic(chain);
    }
}
