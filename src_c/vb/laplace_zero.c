#include "laplace_zero.h"

#include <math.h>
#include <string.h>

#include "../linalg/linalg.h"

typedef struct {
    gb_factors base;
    gb_scale_mixture settings;
    /* Of each block: E[b] or E[e], and E[1/s2] and E[1/a] of its scale, held by the first block of
       those that share it. */
    double *locals, *precisions, *inverse_as;
    int n_linear;       /* columns, which follow the intercept */
    int *blocks;        /* of each linear column */
    double *covariance; /* of the linear slabs */
    int *coupled;
    double *factor, *inverse, *work, *solution;
} factors;

static double logit(double p) { return log(p / (1 - p)); }

static const double *linear_gram(const gb_ascent *ascent, int i)
{
    return ascent->quadratic.statistics.gram + (size_t)(1 + i) * ascent->model->n_columns + 1;
}

/* E[g g] for the indicators of two linear columns. */
static double both_in(const factors *self, int i, int j)
{
    const double *p = self->base.probabilities;
    return p[self->blocks[i]] * (self->blocks[i] == self->blocks[j] ? 1 : p[self->blocks[j]]);
}

/* The linear slabs are jointly normal, with the precision E[1/sigma^2] E[g g'] * X'X + the prior's.
   Columns whose indicator is zero stand apart, and are kept out of the factorisation. */
static void update_linear_slabs(factors *self, gb_ascent *ascent, const double *cross)
{
    const size_t n = (size_t)self->n_linear;
    double *means = self->base.slab_means + 1, *solution = self->solution;
    size_t size = 0;
    memset(self->covariance, 0, n * n * sizeof(double));
    for (size_t i = 0; i < n; i++) {
        const int block = self->blocks[i];
        means[i] = 0;
        self->covariance[i * n + i] = 1 / (self->precisions[1] * self->locals[block]);
        if (self->base.probabilities[block] > 0)
            self->coupled[size++] = (int)i;
        else
            ascent->divergence -= log(self->covariance[i * n + i]) / 2;
    }
    for (size_t a = 0; a < size; a++) {
        const int i = self->coupled[a];
        double *row = self->factor + a * size;
        for (size_t b = a; b < size; b++)
            row[b] = ascent->precision * both_in(self, i, self->coupled[b])
                     * linear_gram(ascent, i)[self->coupled[b]];
        row[a] = GB_JITTER * row[a] + 1 / self->covariance[i * n + i];
        solution[a] = ascent->precision * both_in(self, i, i) * cross[i];
    }
    if (!gb_cholesky((int)size, self->factor))
        gb_fail(ascent->context, GB_NUMERICAL);
    gb_solve_transposed((int)size, self->factor, solution);
    gb_solve((int)size, self->factor, solution);
    gb_invert((int)size, self->factor, self->inverse, self->work);
    ascent->divergence += gb_log_determinant((int)size, self->factor) / 2;
    for (size_t a = 0; a < size; a++) {
        means[self->coupled[a]] = solution[a];
        for (size_t b = 0; b < size; b++)
            self->covariance[self->coupled[a] * n + self->coupled[b]] = self->inverse[a * size + b];
    }
    for (size_t i = 0; i < n; i++)
        self->base.slab_variances[1 + i] = self->covariance[i * n + i];
}

/* The local precisions of the blocks from `first` to `stop`, and the scale that they share. */
static void update_scales(factors *self, gb_ascent *ascent, int first, int stop)
{
    const gb_model *model = ascent->model;
    double n_terms = 0, weighted_squares = 0;
    for (int b = first; b < stop; b++) {
        double squares = 0;
        for (int k = model->blocks[b].start; k < model->blocks[b].start + model->blocks[b].size;
             k++)
            squares += pow(self->base.slab_means[k], 2) + self->base.slab_variances[k];
        self->locals[b] = 1 / sqrt(self->precisions[first] * squares);
        n_terms += model->blocks[b].size;
        weighted_squares += self->locals[b] * squares;
        ascent->divergence += 1 / (2 * self->locals[b]);
    }
    ascent->divergence -= gb_update_variance(&self->precisions[first], &self->inverse_as[first],
                                             self->settings.scales[gb_is_smooth(model, first)],
                                             n_terms, weighted_squares, INFINITY);
}

static void set_probability(factors *self, gb_ascent *ascent, int block,
                            double log_likelihood_ratio)
{
    const double prior_log_odds =
        logit(self->settings.probabilities[gb_is_smooth(ascent->model, block)]);
    const double p = self->base.probabilities[block] =
        gb_expit(prior_log_odds + log_likelihood_ratio);
    ascent->divergence -= prior_log_odds * p + gb_entropy(p);
}

static void update_linear_indicator(factors *self, gb_ascent *ascent, int block,
                                    const double *cross)
{
    const int n = self->n_linear, first = ascent->model->blocks[block].start - 1;
    const double *means = self->base.slab_means + 1;
    double gain = 0;
    for (int i = first; i < first + ascent->model->blocks[block].size; i++) {
        const double *gram = linear_gram(ascent, i), *covariance = self->covariance + (size_t)i * n;
        gain += means[i] * cross[i];
        for (int j = 0; j < n; j++)
            gain -= gram[j] * (covariance[j] + means[i] * means[j])
                    * (self->blocks[j] == block ? 0.5 : self->base.probabilities[self->blocks[j]]);
    }
    set_probability(self, ascent, block, ascent->precision * gain);
}

static void find_linear_covariance(factors *self)
{
    const int n = self->n_linear;
    const double *means = self->base.slab_means + 1, *p = self->base.probabilities;
    double *matrix = self->base.covariances[1].matrix;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            const double unsure = self->blocks[i] == self->blocks[j] ? 1 - p[self->blocks[i]] : 0;
            matrix[(size_t)i * n + j] =
                both_in(self, i, j)
                * (self->covariance[(size_t)i * n + j] + unsure * means[i] * means[j]);
        }
}

static void update_linear(factors *self, gb_ascent *ascent)
{
    const int n = self->n_linear;
    gb_quadratic *quadratic = &ascent->quadratic;
    double *cross = ascent->scratch.by_column; /* with the residual that has no linear parts */
    memcpy(cross, quadratic->residual_cross + 1, (size_t)n * sizeof *cross);
    gb_kernel->add_rows(n, n, linear_gram(ascent, 0), (size_t)ascent->model->n_columns, 1,
                        quadratic->coefficients + 1, cross);
    update_linear_slabs(self, ascent, cross);
    update_scales(self, ascent, 1, ascent->model->first_smooth);
    for (int b = 1; b < ascent->model->first_smooth; b++)
        update_linear_indicator(self, ascent, b, cross);
    find_linear_covariance(self);
    for (int i = 0; i < n; i++) {
        const double step =
            both_in(self, i, i) * self->base.slab_means[1 + i] - quadratic->coefficients[1 + i];
        gb_shift(quadratic, 1 + i, 1, &step);
        ascent->trace += gb_kernel->dot(n, linear_gram(ascent, i),
                                        self->base.covariances[1].matrix + (size_t)i * n);
    }
}

static void update_spline_slab(factors *self, gb_ascent *ascent, int block)
{
    const gb_local local = gb_block_likelihood(ascent, block);
    const int start = ascent->model->blocks[block].start;
    const double p = self->base.probabilities[block];
    const double prior_precision = self->precisions[block] * self->locals[block];
    double product = 1; /* of the variances, emptied into the divergence before it can overflow */
    for (int k = 0; k < local.size; k++) {
        const double variance = 1 / (p * local.w[k] + prior_precision);
        self->base.slab_variances[start + k] = variance;
        self->base.slab_means[start + k] = p * local.r[k] * variance;
        product *= variance;
        if (k == local.size - 1 || product > 1e200 || product < 1e-200) {
            ascent->divergence -= log(product) / 2;
            product = 1;
        }
    }
    gb_set_block_mean(ascent, block);
    update_scales(self, ascent, block, block + 1);
}

static void update_spline_indicator(factors *self, gb_ascent *ascent, int block)
{
    const gb_local local = gb_block_likelihood(ascent, block);
    const int start = ascent->model->blocks[block].start;
    const double before = self->base.probabilities[block];
    set_probability(self, ascent, block,
                    gb_local_log_likelihood(&local, self->base.slab_means + start)
                        - gb_kernel->dot(local.size, local.w, self->base.slab_variances + start)
                              / 2);
    if (self->base.probabilities[block] != before)
        gb_set_block_mean(ascent, block);
    ascent->trace += gb_block_trace(ascent, block);
}

static void sweep(gb_factors *base, gb_ascent *ascent)
{
    factors *self = (factors *)base;
    if (self->n_linear > 0)
        update_linear(self, ascent);
    for (int b = ascent->model->first_smooth; b < ascent->model->n_blocks; b++)
        update_spline_slab(self, ascent, b);
    for (int b = ascent->model->first_smooth; b < ascent->model->n_blocks; b++)
        update_spline_indicator(self, ascent, b);
}

/* Every sweep finds that of the linear columns. */
static void find_covariances(gb_factors *base, gb_ascent *ascent)
{
    for (int b = ascent->model->first_smooth; b < ascent->model->n_blocks; b++)
        gb_block_covariance(ascent, b, NULL,
                            base->covariances[2 + b - ascent->model->first_smooth].matrix);
}

static void report(gb_factors *base, gb_ascent *ascent)
{
    const factors *self = (factors *)base;
    const size_t n = (size_t)self->n_linear;
    for (size_t i = 0; i < n; i++) {
        ascent->result->slab_means[1 + i] = base->slab_means[1 + i];
        ascent->result->slab_variances[1 + i] = base->slab_variances[1 + i];
        memcpy(ascent->result->linear_covariance + i * n, self->covariance + i * n,
               n * sizeof(double));
    }
    for (int b = ascent->model->first_smooth; b < ascent->model->n_blocks; b++)
        gb_report_block(ascent, b);
}

gb_factors *gb_laplace_zero_factors(gb_context *context, const gb_model *model,
                                    const gb_scale_mixture *settings)
{
    static const gb_factor_methods methods = {sweep, find_covariances, NULL, report};
    const size_t n_blocks = (size_t)model->n_blocks;
    factors *self = gb_new_factors(context, sizeof *self, &methods, model, true, 3 * n_blocks);
    if (!self)
        return NULL;
    const size_t n = model->first_smooth > 1 ? (size_t)self->base.covariances[1].size : 0;
    self->settings = *settings;
    self->locals = self->base.memory;
    self->precisions = self->locals + n_blocks;
    self->inverse_as = self->precisions + n_blocks;
    self->n_linear = (int)n;
    self->blocks = GB_NEW(context, int, n);
    self->coupled = GB_NEW(context, int, n);
    self->solution = GB_NEW(context, double, n);
    self->covariance = GB_NEW(context, double, n *n);
    self->factor = GB_NEW(context, double, n *n);
    self->inverse = GB_NEW(context, double, n *n);
    self->work = GB_NEW(context, double, n *n);
    if (context->status)
        return NULL;
    for (int b = 1; b < model->n_blocks; b++) {
        self->base.probabilities[b] = 0.5;
        self->locals[b] = self->precisions[b] = self->inverse_as[b] = 1;
        for (int k = 0; b < model->first_smooth && k < model->blocks[b].size; k++)
            self->blocks[model->blocks[b].start - 1 + k] = b;
    }
    return &self->base;
}
