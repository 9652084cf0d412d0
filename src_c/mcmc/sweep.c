#include "sweep.h"

#include "../model/serial.h"
#include "coefficients.h"
#include "exact.h"
#include "groups.h"
#include "joint.h"
#include "metropolis.h"
#include "response.h"
#include "surrogate.h"
#include "transition.h"

enum {
    SWEEPS_BETWEEN_RESETS = 64,      /* of the residuals, whose updates gather rounding error */
    SWEEPS_BETWEEN_INTERLUDES = 10,  /* one costs about as much as several latent sweeps */
    SWEEPS_BETWEEN_CORRELATIONS = 4, /* and so do new cross-products and frames */
};

/* Where a curve makes the response all but certain, and in small groups, the latent response pins
   what the data leave free. So now and then those move with it integrated out. */
static void update_latent(gb_chain *chain)
{
    if (chain->metropolis && chain->context->steps_done % SWEEPS_BETWEEN_INTERLUDES == 0) {
        gb_use_metropolis(chain);
        gb_update_curves(chain);
        gb_update_groups(chain);
        gb_use_exact(chain);
    }
    gb_update_latent(chain);
}

static void update_response(gb_chain *chain)
{
    const gb_model *model = chain->model;
    const int64_t count = chain->context->steps_done;
    if (!model->rows) {
        gb_update_noise(chain);
        if (gb_is_serial(model) && count % SWEEPS_BETWEEN_CORRELATIONS == 0)
            gb_update_correlation(chain);
        else if ((count + 1) % SWEEPS_BETWEEN_RESETS == 0)
            gb_reset_residuals(&chain->quadratic);
    } else if (chain->backend->exact) {
        update_latent(chain);
    } else if (model->n_parameters && count % (1 + model->family->parameter_pause) == 0) {
        gb_update_parameters(chain);
    }
}

void gb_sweep_by_metropolis(gb_chain *chain)
{
    gb_use_metropolis(chain);
    gb_update_coefficients(chain, GB_FORWARD);
    gb_use_surrogate(chain);
}

/* Where the likelihood has longer tails than the surrogate, transitions seldom go there,
   and then stay long. Moves that follow the true gradient do neither. The more tests fail, the more
   of those are made. */
static void update_by_surrogate(gb_chain *chain)
{
    const double rate = chain->tuning.failure_rate;
    if (gb_uniform(&chain->rng) < rate * rate)
        gb_sweep_by_metropolis(chain);
    else if (chain->context->steps_done % SWEEPS_BETWEEN_RESETS == 0)
        gb_reset_residuals(&chain->quadratic);
    gb_make_transition(chain);
}

void gb_sweep_chain(gb_chain *chain)
{
    if (chain->surrogate)
        update_by_surrogate(chain);
    else
        gb_update_coefficients(chain, GB_FORWARD);
    chain->prior->methods->update(chain->prior, &chain->rng, chain->quadratic.coefficients);
    gb_update_groups(chain);
    update_response(chain);
}
