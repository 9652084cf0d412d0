#include "prior.h"

#include <math.h>

/* Far beyond what any posterior reaches, yet close enough that products cannot overflow. */
static double bounded(double x) { return GB_MIN(GB_MAX(x, 1e-40), 1e40); }

void *gb_new_prior(gb_context *context, size_t size, const gb_prior_methods *methods,
                   const gb_model *model)
{
    gb_prior *prior = gb_allocate(context, 1, size);
    double *variances = GB_NEW(context, double, model->n_blocks);
    int *levels = GB_NEW(context, int, model->n_blocks);
    if (context->status)
        return NULL;
    variances[0] = model->intercept_sd * model->intercept_sd;
    *prior =
        (gb_prior){.methods = methods, .model = model, .variances = variances, .levels = levels};
    return prior;
}

/* Each is N(r u, u), with u = v / (1 + v w). */
void gb_draw_coefficients(gb_rng *rng, const gb_local *local, double variance, double *out)
{
    for (int k = 0; k < local->size; k++) {
        const double posterior_variance = variance / (1 + variance * local->w[k]);
        out[k] = variance > 0
                     ? posterior_variance * local->r[k] + sqrt(posterior_variance) * gb_normal(rng)
                     : 0;
    }
}

/* variance | a ~ IG(1/2, 1/a) with a ~ IG(1/2, 1/scale^2), and a is drawn afresh each time. */
double gb_draw_variance(gb_rng *rng, double current, double scale, double n_terms, double squares)
{
    const double inverse_a = gb_exponential(rng) / (1 / current + 1 / (scale * scale));
    return bounded((inverse_a + squares / 2) / gb_gamma(rng, (n_terms + 1) / 2));
}

gb_mixture_prior *gb_new_mixture_prior(gb_context *context, const gb_prior_methods *methods,
                                       const gb_model *model, const gb_scale_mixture *settings)
{
    const size_t n_blocks = (size_t)model->n_blocks;
    gb_mixture_prior *prior = gb_new_prior(context, sizeof *prior, methods, model);
    double *memory = GB_NEW(context, double, 4 * n_blocks);
    if (context->status)
        return NULL;
    prior->settings = *settings;
    prior->locals = memory;
    prior->scale_variances = memory + n_blocks;
    prior->included = memory + 2 * n_blocks;
    prior->squares = memory + 3 * n_blocks;
    for (size_t b = 1; b < n_blocks; b++)
        prior->locals[b] = prior->scale_variances[b] = prior->included[b] =
            prior->base.variances[b] = 1;
    return prior;
}

void gb_update_mixture(gb_mixture_prior *prior, gb_rng *rng, const double *coefficients,
                       double (*draw_local)(gb_rng *, double current, int size, double squares))
{
    const gb_model *model = prior->base.model;
    for (int first = 1, stop; first < model->n_blocks; first = stop) {
        stop = GB_MAX(first + 1, model->first_smooth); /* the blocks that share a scale */
        double n_terms = 0, weighted_squares = 0, variance = prior->scale_variances[first];
        for (int b = first; b < stop; b++) {
            const int size = model->blocks[b].size;
            const double *values = coefficients + model->blocks[b].start;
            const double squares =
                prior->included[b] > 0 ? gb_kernel->dot(size, values, values) : prior->squares[b];
            prior->locals[b] = bounded(draw_local(rng, prior->locals[b], size, squares / variance));
            n_terms += size;
            weighted_squares += prior->locals[b] * squares;
        }
        variance =
            gb_draw_variance(rng, variance, prior->settings.scales[gb_is_smooth(model, first)],
                             n_terms, weighted_squares);
        for (int b = first; b < stop; b++) {
            prior->scale_variances[b] = variance;
            prior->base.variances[b] = prior->included[b] * variance / prior->locals[b];
        }
    }
}
