/* The two responses that are Gaussian in the coefficients: Gaussian itself, and probit's latent. */
#include <math.h>

#include "chain.h"

void gb_update_noise(gb_chain *chain)
{
    const gb_model *model = chain->model;
    const gb_quadratic *quadratic = &chain->quadratic;
    const gb_statistics *statistics = &quadratic->statistics;
    double squares =
        statistics->squares
        - gb_kernel->dot(model->n_columns, quadratic->coefficients, statistics->cross)
        - gb_kernel->dot(model->n_columns, quadratic->coefficients, quadratic->residual_cross);
    for (int g = 0; g < model->n_groups; g++) {
        const double effect = chain->group_effects[g];
        squares += effect * (statistics->group_sums[g] * effect - 2 * quadratic->group_residual[g]);
    }
    chain->precision =
        1
        / gb_draw_variance(&chain->rng, 1 / chain->precision, model->noise_scale,
                           (double)model->n_rows, gb_guard_squares(quadratic, squares));
    gb_set_group_spreads(chain);
}

/* Replace eta by the latent response less eta (Albert and Chib, 1993). */
static void draw_latent_noise(void *data, const gb_tile *tile)
{
    const gb_chain *chain = data;
    const double *y = chain->model->response + tile->start;
    double bounds[GB_BATCH], draws[GB_BATCH];
    for (int i = 0; i < tile->n; i++)
        bounds[i] = (1 - 2 * y[i]) * tile->values[i];
    gb_normals_above(&chain->segment_rngs[tile->segment], tile->n, bounds, draws);
    for (int i = 0; i < tile->n; i++)
        tile->values[i] = (2 * y[i] - 1) * draws[i];
    tile->totals[0] += gb_kernel->dot(tile->n, draws, draws);
}

static void scale_all(int n, double *values, double factor)
{
    for (int i = 0; i < n; i++)
        values[i] *= factor;
}

/* The signs of the latent response do not change with its scale, which is the direction in which
   the sampler is slowest. Draw a common factor for it and all effects (Liu and Wu, 1999). */
static void expand_scale(gb_chain *chain, double squares)
{
    const gb_model *model = chain->model;
    gb_quadratic *quadratic = &chain->quadratic;
    double n_terms = (double)model->n_rows + model->n_groups;
    squares += gb_kernel->dot(model->n_groups, chain->group_effects, chain->group_effects)
               / chain->group_variance;
    for (int b = 0; b < model->n_blocks; b++)
        if (chain->prior->variances[b] > 0) {
            const double *values = quadratic->coefficients + model->blocks[b].start;
            squares +=
                gb_kernel->dot(model->blocks[b].size, values, values) / chain->prior->variances[b];
            n_terms += model->blocks[b].size;
        }
    const double factor = sqrt(2 * gb_gamma(&chain->rng, n_terms / 2) / squares);
    scale_all(model->n_columns, quadratic->coefficients, factor);
    scale_all(model->n_columns, quadratic->residual_cross, factor);
    scale_all(model->n_groups, quadratic->group_residual, factor);
    scale_all(model->n_groups, chain->group_effects, factor);
}

void gb_update_latent(gb_chain *chain)
{
    const gb_model *model = chain->model;
    gb_quadratic *quadratic = &chain->quadratic;
    gb_pass pass = gb_predictor_pass(model, quadratic->coefficients, chain->group_effects,
                                     draw_latent_noise, chain);
    pass.n_out = model->n_columns;
    pass.cross = quadratic->residual_cross;
    pass.group_cross = model->n_groups ? quadratic->group_residual : NULL;
    gb_run_pass(&chain->products, &pass);
    if (model->n_groups) { /* the quadratic's residuals leave the group effects in */
        const double *sums = quadratic->statistics.group_sums;
        gb_kernel->add_dots(model->n_columns, model->n_groups, sums, (size_t)model->n_groups, 1,
                            chain->group_effects, quadratic->residual_cross);
        for (int g = 0; g < model->n_groups; g++)
            quadratic->group_residual[g] += sums[g] * chain->group_effects[g];
    }
    if (!model->offset) /* which cannot be scaled */
        expand_scale(chain, pass.totals[0]);
}
