#include "adaptive.h"

#include <math.h>
#include <string.h>

#include "joint_step.h"

static const double LEAST_WEIGHT = 1e-9; /* of a point of the grid that is worth a visit */

typedef struct {
    gb_factors base;
    const gb_adaptive *settings;
    double *log_probabilities, *counts; /* of the hyperparameters' outcomes, in expectation */
    double *log_variances;              /* of the grids */
    double *hyper_weights;
    double (*grid_weights)[GB_GRID]; /* each block's q(v) */
    double *linear_terms;            /* each column's r, from its block's last update */
    double *shrinkage_means, *shrinkage_variances; /* of v / (1 + v w), for one block */
    gb_mixing mixing;
    gb_stepper stepper;
    int *order;
    bool ordered;
} factors;

/* Of two predictors that explain the same thing, the one visited first keeps it. So the blocks of
   each kind go in order of what they explain alone: their chi-square less its degrees. Those
   that are always in lead. */
static void order_blocks(factors *self, gb_ascent *ascent)
{
    const gb_model *model = ascent->model;
    double *strengths = ascent->scratch.by_column;
    for (int b = 1, first = 1; b < model->n_blocks; b++) {
        const gb_local local = gb_block_likelihood(ascent, b);
        strengths[b] = model->blocks[b].always_in ? INFINITY : -local.size;
        for (int k = 0; k < local.size; k++)
            strengths[b] += local.w[k] > 0 ? local.r[k] * local.r[k] / local.w[k] : 0;
        if (model->blocks[b].kind != model->blocks[first].kind)
            first = b;
        int place = b;
        for (; place > first && strengths[self->order[place - 1]] < strengths[b]; place--)
            self->order[place] = self->order[place - 1];
        self->order[place] = b;
    }
    self->ordered = true;
}

/* q(v) is the slab times the evidence for v, and the coefficients given v are N(r u, u) with
   u = v / (1 + v w). The block's share of each point of its grid is added to the counts. */
static void update_block(factors *self, gb_ascent *ascent, int block)
{
    const gb_model *model = ascent->model;
    const gb_block *where = &model->blocks[block];
    const int start = where->start, first_point = gb_first_point(self->settings, where);
    const double *grid = gb_grid(self->settings, where),
                 *log_slab = self->log_probabilities + first_point;
    const gb_local local = gb_block_likelihood(ascent, block);
    double *weights = self->grid_weights[block], total;
    memcpy(self->linear_terms + start, local.r, (size_t)local.size * sizeof(double));
    const double log_factor =
        gb_slab_posterior(local.size, local.r, local.w, grid, log_slab, weights, &total);
    const double p = self->base.probabilities[block] = gb_expit(
        log_factor
        + gb_prior_log_odds(model, self->log_probabilities, self->base.probabilities, block));

    double *first = self->shrinkage_means, *second = self->shrinkage_variances;
    double *means = self->base.slab_means + start, *variances = self->base.slab_variances + start;
    for (int l = 0; l < GB_GRID; l++) {
        weights[l] /= total;
        self->counts[first_point + l] += p * weights[l];
    }
    gb_kernel->shrinkage_moments(local.size, local.w, grid, weights, first, second);
    for (int k = 0; k < local.size; k++) {
        means[k] = first[k] * local.r[k];
        variances[k] = first[k] + second[k] * local.r[k] * local.r[k];
    }
    self->stepper.slab_precisions[block] =
        exp(-gb_kernel->dot(GB_GRID, weights, self->log_variances + where->slab * GB_GRID));

    /* The divergence without the log prior of the indicator and of v, which the hyperparameters'
       terms bring. */
    const double expected_log_likelihood =
        gb_local_log_likelihood(&local, means) - gb_kernel->dot(local.size, local.w, variances) / 2;
    ascent->divergence +=
        p * (expected_log_likelihood - log_factor + gb_kernel->dot(GB_GRID, weights, log_slab))
        - gb_entropy(p);
    ascent->trace += gb_block_trace(ascent, block);
    gb_set_block_mean(ascent, block);
    gb_note_update(&self->stepper, ascent, block);
}

/* With q at its optimum, a hyperparameter's terms of the bound are the log of its normaliser. */
static void update_discrete(factors *self, gb_ascent *ascent, const gb_discrete *discrete,
                            const double *counts, double *log_probabilities)
{
    double total;
    ascent->divergence -= gb_discrete_posterior(discrete, counts, self->hyper_weights, &total);
    memset(log_probabilities, 0, (size_t)discrete->n_outcomes * sizeof(double));
    gb_kernel->add_dots(discrete->n_outcomes, discrete->n_values, discrete->log_table,
                        (size_t)discrete->n_values, 1 / total, self->hyper_weights,
                        log_probabilities);
}

static void sweep(gb_factors *base, gb_ascent *ascent)
{
    factors *self = (factors *)base;
    const gb_model *model = ascent->model;
    const gb_adaptive *settings = self->settings;
    if (!self->ordered)
        order_blocks(self, ascent);
    memset(self->counts, 0, (size_t)settings->n_outcomes * sizeof(double));
    for (int k = 1; k < model->n_blocks; k++)
        update_block(self, ascent, self->order[k]);
    gb_count_states(model, base->probabilities, self->counts);
    for (int h = 0, first = 0; h < settings->n_hyperparameters; h++) {
        update_discrete(self, ascent, &settings->hyperparameters[h], self->counts + first,
                        self->log_probabilities + first);
        first += settings->hyperparameters[h].n_outcomes;
    }
}

static bool joint_step(gb_factors *base, gb_ascent *ascent, int attempt)
{
    return gb_joint_step(&((factors *)base)->stepper, ascent, attempt);
}

/* Without these covariances the rows' variances would not be those of q, and the direction that
   the sites point in could lower the bound. */
static const gb_mixing *find_mixing(factors *self, const gb_ascent *ascent, int block)
{
    const gb_frame *frame = &ascent->frames[block];
    const int start = ascent->model->blocks[block].start;
    const double *grid = gb_grid(self->settings, &ascent->model->blocks[block]);
    gb_mixing *mixing = &self->mixing;
    mixing->n_rows = 0;
    memset(mixing->diagonal, 0, (size_t)frame->size * sizeof(double));
    for (int l = 0; l < GB_GRID; l++) {
        if (self->grid_weights[block][l] < LEAST_WEIGHT)
            continue;
        const double root = sqrt(self->grid_weights[block][l]);
        double *row = mixing->deviations + (size_t)mixing->n_rows++ * frame->size;
        for (int k = 0; k < frame->size; k++) {
            const double variance =
                grid[l] / (1 + grid[l] * ascent->precision * frame->curvatures[k]);
            row[k] =
                root
                * (variance * self->linear_terms[start + k] - self->base.slab_means[start + k]);
            mixing->diagonal[k] += row[k] * row[k];
        }
    }
    return mixing;
}

static void find_covariances(gb_factors *base, gb_ascent *ascent)
{
    for (int b = 1; b < ascent->model->n_blocks; b++) {
        const gb_mixing *mixing =
            ascent->frames[b].size > 1 ? find_mixing((factors *)base, ascent, b) : NULL;
        gb_block_covariance(ascent, b, mixing, base->covariances[b].matrix);
    }
}

static void report(gb_factors *base, gb_ascent *ascent)
{
    for (int b = 1; b < ascent->model->n_blocks; b++) {
        gb_report_block(ascent, b);
        ascent->result->slab_precisions[b] = ((factors *)base)->stepper.slab_precisions[b];
    }
}

gb_factors *gb_adaptive_factors(gb_context *context, const gb_model *model,
                                const gb_adaptive *settings)
{
    static const gb_factor_methods methods = {sweep, find_covariances, joint_step, report};
    const size_t n_outcomes = (size_t)settings->n_outcomes, widest = (size_t)gb_widest_block(model);
    const int n_points = settings->n_outcomes - settings->n_states;
    factors *self = gb_new_factors(context, sizeof *self, &methods, model, false,
                                   n_outcomes + model->n_blocks + model->n_columns);
    if (!self)
        return NULL;
    self->settings = settings;
    self->log_probabilities = self->base.memory;
    self->counts = GB_NEW(context, double, n_outcomes);
    self->log_variances = GB_NEW(context, double, n_points);
    self->hyper_weights = GB_NEW(context, double, gb_most_values(settings));
    self->stepper = gb_new_stepper(context, model, self->base.memory + n_outcomes);
    self->grid_weights = gb_allocate(context, (size_t)model->n_blocks, sizeof *self->grid_weights);
    self->linear_terms = GB_NEW(context, double, model->n_columns);
    self->shrinkage_means = GB_NEW(context, double, widest);
    self->shrinkage_variances = GB_NEW(context, double, widest);
    self->mixing.deviations = GB_NEW(context, double, GB_GRID *widest);
    self->mixing.diagonal = GB_NEW(context, double, widest);
    self->order = GB_NEW(context, int, model->n_blocks);
    if (context->status)
        return NULL;
    for (int l = 0; l < n_points; l++)
        self->log_variances[l] = log(settings->variances[l]);
    gb_start_adaptive(settings, self->log_probabilities);
    return &self->base;
}
