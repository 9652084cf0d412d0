#include "transition.h"

#include <math.h>
#include <string.h>

#include "metropolis.h"
#include "surrogate.h"

/* With m chances about 1 / m as many transitions fail as with one, for a few more passes. */
enum { MOST_CHANCES = 16 };
/* From so many rows a pass dwarfs a sweep, and a second sweep comes almost free. */
enum { ROWS_FOR_TWO_SWEEPS = 16384 };

struct gb_transition {
    bool under_way;
    /* The state that it started from. */
    double *coefficients, *residual_cross, *variances, remainder;
    int *levels;
    double *controls; /* the chain's, after the first chance */
};

bool gb_open_transitions(gb_chain *chain)
{
    gb_context *context = chain->context;
    const gb_model *model = chain->model;
    struct gb_transition *self = GB_NEW(context, struct gb_transition, 1);
    if (!self)
        return false;
    *self = (struct gb_transition){
        .coefficients = GB_NEW(context, double, model->n_columns),
        .residual_cross = GB_NEW(context, double, model->n_columns),
        .variances = GB_NEW(context, double, model->n_blocks),
        .levels = GB_NEW(context, int, model->n_blocks),
        .controls = GB_NEW(context, double, model->n_blocks),
    };
    chain->transition = self;
    return !context->status;
}

static void remember(gb_chain *chain)
{
    struct gb_transition *self = chain->transition;
    const size_t n_columns = (size_t)chain->model->n_columns,
                 n_blocks = (size_t)chain->model->n_blocks;
    memcpy(self->coefficients, chain->quadratic.coefficients, n_columns * sizeof(double));
    memcpy(self->residual_cross, chain->quadratic.residual_cross, n_columns * sizeof(double));
    memcpy(self->variances, chain->prior->variances, n_blocks * sizeof(double));
    memcpy(self->levels, chain->prior->levels, n_blocks * sizeof(int));
    gb_renew_remainder(chain);
    self->remainder = gb_remainder(chain);
}

static void go_back(gb_chain *chain)
{
    const struct gb_transition *self = chain->transition;
    const size_t bytes = (size_t)chain->model->n_columns * sizeof(double);
    memcpy(chain->quadratic.coefficients, self->coefficients, bytes);
    memcpy(chain->quadratic.residual_cross, self->residual_cross, bytes);
    for (int b = 1; b < chain->model->n_blocks && chain->prior->methods->adopt; b++)
        chain->prior->methods->adopt(
            chain->prior, b,
            &(gb_choice){.variance = self->variances[b], .level = self->levels[b]});
}

/* The change in the surrogate. Its quadratic's is the step times the mean of the gradients at its
   ends, which cancels less than its values would. */
static double forecast(const gb_chain *chain)
{
    const struct gb_transition *self = chain->transition;
    const gb_quadratic *quadratic = &chain->quadratic;
    double sum = 0;
    for (int k = 0; k < chain->model->n_columns; k++)
        sum += (quadratic->coefficients[k] - self->coefficients[k])
               * (quadratic->residual_cross[k] + self->residual_cross[k]);
    return sum / 2 + gb_remainder(chain) - self->remainder;
}

void gb_sweep_untested(gb_chain *chain, gb_order order)
{
    if (!chain->transition->under_way)
        remember(chain);
    chain->transition->under_way = true;
    gb_update_coefficients(chain, order);
}

/* The change in the log likelihood since the last test, less the surrogate's. */
static double surrogate_error(gb_chain *chain)
{
    return gb_try_coefficients(chain, chain->transition->coefficients) - forecast(chain);
}

static void conclude(gb_chain *chain, bool accepted)
{
    if (accepted)
        gb_take_rows(chain);
    else
        go_back(chain);
    chain->transition->under_way = false;
}

bool gb_test_sweeps(gb_chain *chain)
{
    const double log_ratio = surrogate_error(chain);
    const bool accepted = gb_accept(&chain->rng, log_ratio);
    conclude(chain, accepted);
    gb_tuning *tuning = &chain->tuning;
    const double chance = isnan(log_ratio) ? 1 : -expm1(fmin(log_ratio, 0));
    tuning->failure_rate += (chance - tuning->failure_rate) / ++tuning->n_tests;
    return accepted;
}

void gb_make_transition(gb_chain *chain)
{
    const gb_model *model = chain->model;
    const double level = -gb_exponential(&chain->rng);
    double *controls = chain->transition->controls;
    bool accepted = false;
    for (int chance = 0; chance < MOST_CHANCES && !accepted; chance++) {
        const gb_order order = gb_uniform(&chain->rng) < 0.5 ? GB_FORWARD : GB_BACKWARD;
        gb_sweep_untested(chain, order);
        if (model->n_rows >= ROWS_FOR_TWO_SWEEPS)
            gb_sweep_untested(chain, order);
        if (!gb_proceed(chain->context))
            return;
        if (chance == 0)
            memcpy(controls, chain->controls, (size_t)model->n_blocks * sizeof *controls);
        accepted = surrogate_error(chain) >= level;
    }
    conclude(chain, accepted);
    /* Those of the first chance have the mean zero, and take away most of an indicator's noise. */
    for (int b = 1; b < model->n_blocks; b++)
        chain->inclusion[b] = controls[b] + (chain->prior->variances[b] > 0);
}
