#include "factors.h"

#include <math.h>

void *gb_new_factors(gb_context *context, size_t size, const gb_factor_methods *methods,
                     const gb_model *model, bool joint_linear, size_t memory_size)
{
    gb_factors *factors = gb_allocate(context, 1, size);
    if (!factors)
        return NULL;
    *factors = (gb_factors){
        .methods = methods,
        .covariances = GB_NEW(context, gb_covariance, model->n_blocks),
        .slab_means = GB_NEW(context, double, model->n_columns),
        .slab_variances = GB_NEW(context, double, model->n_columns),
        .memory_size = model->n_blocks + memory_size,
    };
    factors->memory = GB_NEW(context, double, factors->memory_size);
    if (context->status)
        return NULL;
    factors->probabilities = factors->memory + memory_size;
    for (int b = 0; b < model->n_blocks; b++) {
        if (!joint_linear || b <= 1 || b >= model->first_smooth)
            factors->covariances[factors->n_covariances++].start = model->blocks[b].start;
        factors->covariances[factors->n_covariances - 1].size += model->blocks[b].size;
    }
    for (int k = 0; k < factors->n_covariances; k++) {
        gb_covariance *run = &factors->covariances[k];
        run->matrix = GB_NEW(context, double, (size_t)run->size * run->size);
    }
    return context->status ? NULL : factors;
}

gb_local gb_block_likelihood(gb_ascent *ascent, int block)
{
    const gb_frame *frame = &ascent->frames[block];
    const int start = ascent->model->blocks[block].start;
    gb_local local = ascent->scratch.local;
    double *gradient = ascent->scratch.gradient, *current = ascent->scratch.current;
    gb_into_frame(frame, gb_residual_cross(&ascent->quadratic, start, frame->size), gradient);
    gb_into_frame(frame, ascent->quadratic.coefficients + start, current);
    for (int k = 0; k < frame->size; k++)
        gradient[k] *= ascent->precision;
    gb_set_local(&local, frame, ascent->precision, gradient, current);
    return local;
}

void gb_set_block_mean(gb_ascent *ascent, int block)
{
    const gb_block *where = &ascent->model->blocks[block];
    double *step = ascent->scratch.step;
    gb_out_of_frame(&ascent->frames[block], ascent->factors->slab_means + where->start, step);
    for (int k = 0; k < where->size; k++)
        step[k] = ascent->factors->probabilities[block] * step[k]
                  - ascent->quadratic.coefficients[where->start + k];
    gb_shift(&ascent->quadratic, where->start, where->size, step);
}

/* A coefficient that is in with the probability p has the variance p (v + (1 - p) m^2). */
double gb_block_trace(const gb_ascent *ascent, int block)
{
    const gb_frame *frame = &ascent->frames[block];
    const int start = ascent->model->blocks[block].start;
    const double *means = ascent->factors->slab_means + start;
    const double *variances = ascent->factors->slab_variances + start;
    const double probability = ascent->factors->probabilities[block];
    double sum = 0;
    for (int k = 0; k < frame->size; k++)
        sum += frame->curvatures[k] * (variances[k] + (1 - probability) * means[k] * means[k]);
    return probability * sum;
}

/* One row of the covariance of a block that is in. */
static void slab_covariances(gb_ascent *ascent, int block, const gb_mixing *mixing, size_t i,
                             double *row)
{
    const gb_frame *frame = &ascent->frames[block];
    const size_t size = (size_t)frame->size;
    const double *variances = ascent->factors->slab_variances + ascent->model->blocks[block].start;
    double *axis = ascent->scratch.axis, *product = ascent->scratch.product;
    for (size_t k = 0; k < size; k++) {
        axis[k] = frame->rotated ? frame->axes[k * size + i] : k == i;
        product[k] = (variances[k] - (mixing ? mixing->diagonal[k] : 0)) * axis[k];
    }
    if (mixing) {
        double loads[GB_GRID] = {0};
        gb_kernel->add_dots(mixing->n_rows, frame->size, mixing->deviations, size, 1, axis, loads);
        gb_kernel->add_rows(mixing->n_rows, frame->size, mixing->deviations, size, 1, loads,
                            product);
    }
    gb_out_of_frame(frame, product, row);
}

void gb_block_covariance(gb_ascent *ascent, int block, const gb_mixing *mixing, double *matrix)
{
    const gb_block *where = &ascent->model->blocks[block];
    const size_t size = (size_t)where->size;
    const double probability = ascent->factors->probabilities[block];
    double *means = ascent->scratch.means;
    gb_out_of_frame(&ascent->frames[block], ascent->factors->slab_means + where->start, means);
    for (size_t i = 0; i < size; i++) {
        double *row = matrix + i * size;
        if (where->is_diagonal) { /* no row meets two of its columns */
            row[i] = probability
                     * (ascent->factors->slab_variances[where->start + i]
                        + (1 - probability) * means[i] * means[i]);
            continue;
        }
        slab_covariances(ascent, block, mixing, i, row);
        for (size_t j = 0; j < size; j++)
            row[j] = probability * (row[j] + (1 - probability) * means[i] * means[j]);
    }
}

void gb_report_block(gb_ascent *ascent, int block)
{
    const gb_block *where = &ascent->model->blocks[block];
    gb_out_of_frame(&ascent->frames[block], ascent->factors->slab_means + where->start,
                    ascent->result->slab_means + where->start);
    for (size_t k = 0; k < (size_t)where->size; k++) {
        if (ascent->frames[block].rotated)
            slab_covariances(ascent, block, NULL, k, ascent->scratch.row);
        else
            ascent->scratch.row[k] = ascent->factors->slab_variances[where->start + k];
        ascent->result->slab_variances[where->start + k] = ascent->scratch.row[k];
    }
}

double gb_entropy(double p) { return p > 0 && p < 1 ? -p * log(p) - (1 - p) * log1p(-p) : 0; }

/* q(s2) is IG((n + 1) / 2, E[1/a] + squares / 2) and q(a) is IG(1, E[1/s2] + 1 / scale^2), as in
   He and Wand (2024). */
double gb_update_variance(double *precision, double *inverse_a, double scale, double n_terms,
                          double squares, double largest)
{
    const double shape = (n_terms + 1) / 2, rate = fmin(*inverse_a + squares / 2, shape * largest);
    const double scale_precision = 1 / (scale * scale);
    *precision = shape / rate;
    *inverse_a = 1 / (*precision + scale_precision);
    return -shape * log(rate) - *precision * (*inverse_a + squares / 2)
           - *inverse_a * scale_precision + log(*inverse_a);
}
