/* The life of a chain: set-up, warm-up, sweeps and the record of its draws. */
#include <math.h>
#include <string.h>

#include "chain.h"

enum {
    MOST_SETTLING_SWEEPS = 60,
    SWEEPS_BETWEEN_RESETS = 64, /* of the residuals, whose updates gather rounding error */
    SWEEPS_BETWEEN_WEIGHINGS = 16,
    SWEEPS_BETWEEN_INTERLUDES = 10,
    MOST_JOINT_COLUMNS = 512,
};
/* A latent response acts as if each row held the information 1. Where rows hold less than this, as
   with rare events or strong signals, it mixes so slowly that the dearer weighted sweep wins. */
static const double LEAST_LATENT_INFORMATION = 0.2;

/* A joint move may cost about as much as the rest of a sweep. */
static int joint_capacity(const gb_model *model)
{
    const double work =
        model->family == GB_GAUSSIAN ? 0 : 30.0 * (double)model->n_rows * model->n_blocks;
    const int capacity = (int)fmin(fmax(cbrt(work), GB_SMALL_MATRIX), MOST_JOINT_COLUMNS);
    return GB_MIN(capacity, model->n_columns);
}

static gb_move new_move(gb_context *context, const gb_model *model, size_t capacity)
{
    return (gb_move){
        .blocks = GB_NEW(context, int, capacity),
        .columns = GB_NEW(context, int, capacity),
        .current = GB_NEW(context, double, capacity),
        .step = GB_NEW(context, double, capacity),
        .gradient = GB_NEW(context, double, capacity),
        .next_gradient = GB_NEW(context, double, capacity),
        .curvature = GB_NEW(context, double, capacity *capacity),
        .group_step = GB_NEW(context, double, model->n_groups),
    };
}

static gb_chain *new_chain(gb_context *context, const gb_model *model, gb_prior *prior,
                           const uint64_t key[4])
{
    gb_chain *chain = GB_NEW(context, gb_chain, 1);
    if (context->status)
        return NULL;
    const int capacity = joint_capacity(model);
    *chain = (gb_chain){
        .context = context,
        .model = model,
        .prior = prior,
        .adapting = true,
        .precision = 1,
        .inclusion = GB_NEW(context, double, model->n_blocks),
        .group_effects = GB_NEW(context, double, model->n_groups),
        .group_variance = 1,
        .rescale_width = 0.1,
        .group_spreads = GB_NEW(context, double, model->n_groups),
        .group_work = GB_NEW(context, double, model->n_groups),
        .frames = gb_new_frames(context, model),
        .carried = GB_NEW(context, bool, model->n_blocks),
        .partners = gb_allocate(context, (size_t)model->n_blocks, sizeof *chain->partners),
        .joint_capacity = capacity,
        .candidates = GB_NEW(context, int, model->n_blocks),
        .move = new_move(context, model, (size_t)GB_MAX(capacity, gb_widest_block(model))),
        .work = GB_NEW(context, double, (size_t)GB_WORK_VECTORS * model->n_columns),
        .factors = {GB_NEW(context, double, capacity *capacity),
                    GB_NEW(context, double, capacity *capacity)},
    };
    prior->noise_precision = &chain->precision;
    gb_seed(&chain->rng, key, 0);
    gb_quadratic_open(&chain->quadratic, context, model);
    if (model->family != GB_GAUSSIAN) {
        chain->likelihood = gb_likelihood_of(model);
        gb_products_open(&chain->products, context, model->rows);
        chain->segment_rngs = GB_NEW(context, gb_rng, chain->products.n_segments);
        for (int s = 0; s < chain->products.n_segments && !context->status; s++)
            gb_seed(&chain->segment_rngs[s], key, 1 + (uint64_t)s);
    }
    return context->status ? NULL : chain;
}

/* Where a curve makes the response all but certain, and in small groups, the latent response pins
   what the data leave free. So now and then those move with it integrated out. */
static void update_latent(gb_chain *chain)
{
    if (chain->weighted_memory && chain->context->steps_done % SWEEPS_BETWEEN_INTERLUDES == 0) {
        gb_begin_weighted(chain);
        gb_update_curves(chain);
        gb_update_groups(chain);
        gb_end_weighted(chain);
    }
    gb_update_latent(chain);
}

static void sweep(gb_chain *chain)
{
    const gb_model *model = chain->model;
    for (int b = 1; b < model->n_blocks; b++) {
        gb_update_block(chain, b);
        if (chain->weighted && !gb_proceed(chain->context))
            return;
    }
    gb_update_pairs(chain);
    gb_update_jointly(chain);
    chain->prior->methods->update(chain->prior, &chain->rng, chain->quadratic.coefficients);
    gb_update_groups(chain);
    if (model->family == GB_GAUSSIAN)
        gb_update_noise(chain);
    else if (model->family == GB_NEGATIVE_BINOMIAL)
        gb_update_shape(chain);
    else if (!chain->weighted)
        update_latent(chain);
}

/* Far from the posterior no quadratic fits both ends of a move, so Metropolis-Hastings would reject
   them all. Go there first by safeguarded Newton steps, until the likelihood stops rising. */
static void settle(gb_chain *chain)
{
    if (!gb_begin_weighted(chain))
        return;
    double last = -INFINITY;
    for (int count = 0; count < MOST_SETTLING_SWEEPS && !chain->context->status; count++) {
        gb_measure_weights(chain);
        gb_refresh_curvature(chain, true);
        const double height = chain->weighted->now.total + gb_shape_terms(&chain->likelihood);
        chain->weighted->settling = count < 3 || height - last > sqrt(chain->model->n_columns);
        if (!chain->weighted->settling || chain->context->status)
            break;
        last = height;
        sweep(chain);
    }
    chain->weighted->settling = false;
}

static void adapt(gb_chain *chain, int count, int n_warmup)
{
    const bool milestone = count == n_warmup / 8 || count == n_warmup / 2;
    const bool weighing =
        n_warmup / 8 < count && count < n_warmup / 2 && count % SWEEPS_BETWEEN_WEIGHINGS == 0;
    const bool latent = !chain->weighted;
    if (milestone && latent)
        gb_choose_carried(chain);
    if (!(milestone || weighing) || chain->model->family == GB_GAUSSIAN
        || !chain->prior->methods->log_evidence || (latent && !gb_begin_weighted(chain)))
        return;
    const double information = gb_measure_weights(chain);
    const bool stays_weighted = !latent || (milestone && information < LEAST_LATENT_INFORMATION);
    if (milestone)
        gb_refresh_curvature(chain, stays_weighted);
    if (!stays_weighted)
        gb_end_weighted(chain);
}

static void record(const gb_chain *chain, size_t index, const gb_draws *draws)
{
    const gb_model *model = chain->model;
    double *coefficients = draws->coefficients + index * model->n_columns;
    memcpy(coefficients, chain->quadratic.coefficients, model->n_columns * sizeof(double));
    if (chain->weighted)
        coefficients[0] -= gb_kernel->dot(model->n_columns, chain->products.centres, coefficients);
    memcpy(draws->inclusion + index * model->n_blocks, chain->inclusion,
           model->n_blocks * sizeof(double));
    if (model->n_groups)
        memcpy(draws->group_effects + index * model->n_groups, chain->group_effects,
               model->n_groups * sizeof(double));
    double *scalars = draws->scalars + index * GB_N_SCALARS;
    scalars[GB_SIGMA] = 1 / sqrt(chain->precision);
    scalars[GB_SIGMA_GROUP] = sqrt(chain->group_variance);
    scalars[GB_KAPPA] = chain->likelihood.parameter;
}

void gb_sample(gb_context *context, const gb_model *model, gb_prior *prior,
               const gb_schedule *schedule, const gb_draws *draws)
{
    gb_chain *chain = new_chain(context, model, prior, schedule->key);
    if (!chain)
        return;
    if (schedule->dispersed) {
        prior->methods->disperse(prior, &chain->rng);
        chain->group_variance = exp(gb_normal(&chain->rng));
    }
    if (model->statistics.gram) {
        gb_survey(chain);
    } else {
        chain->quadratic.coefficients[0] = model->null_intercept;
        settle(chain);
    }

    const int64_t n_sweeps = schedule->n_warmup + (int64_t)schedule->n_draws * schedule->thin;
    while (context->steps_done < n_sweeps && gb_proceed(context)) {
        chain->adapting = context->steps_done < schedule->n_warmup;
        sweep(chain);
        const int64_t count = ++context->steps_done, n_after = count - schedule->n_warmup;
        if (model->family == GB_GAUSSIAN && count % SWEEPS_BETWEEN_RESETS == 0)
            gb_reset_residuals(&chain->quadratic);
        if (n_after <= 0)
            adapt(chain, (int)count, schedule->n_warmup);
        else if (n_after % schedule->thin == 0)
            record(chain, (size_t)(n_after / schedule->thin - 1), draws);
    }
}
