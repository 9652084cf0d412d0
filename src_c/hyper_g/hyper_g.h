/* Hyper-g splines (Sabanes Bove, Held and Kauermann): marginal likelihoods of whole models, the
   search among them and draws within them. docs/hyper-g.md gives the model.

   A model is one degree a predictor: 0 is absent, 1 linear, and more than 1 smooth. The
   search moves on a grid of degrees, whose points are numbered from 0 by their levels. */
#ifndef GB_HYPER_G_H
#define GB_HYPER_G_H

#include "../families/families.h"

typedef struct {
    int n_predictors, n_columns;
    ptrdiff_t n_rows;
    double n_observations; /* the sum of the rows' frequencies */
    /* Predictor j has the columns from starts[j] up to starts[j + 1]. Column 0 is the intercept. */
    const int32_t *linear_starts, *spline_starts;
    /* The cross-products under the intercept-only fit's weights. Each spline's own block is
       diagonal and decreasing, and the intercept is orthogonal to all else. */
    const double *gram;

    double g_scale;      /* g / (g + g_scale) is uniform */
    double linear_share; /* of the included predictors; 0: as any degree, negative: uniform */
    int n_between;       /* the grid's points between two whole degrees, from 1 up */

    /* Gaussian: the columns' and the response's products with the response. To keep the digits of
       a nearly exact fit, the linear coefficients `removed` may have been taken out of it first. */
    const double *cross, *removed;
    double squares;

    /* Any other family, which needs a canonical link; NULL for the Gaussian one. */
    const gb_family *family;
    gb_likelihood_kernel *kernel;
    /* All three are padded with zeros to `stride`, a multiple of GB_LANES. */
    const double *columns, *response, *offset;
    const double *masses; /* factors on the rows' log likelihoods, padded with ones; or NULL */
    ptrdiff_t stride;
    double ceiling; /* see gb_observations */
    double null_intercept;
    bool higher_order; /* whether the Laplace approximation gets its next term */
    /* A quadratic guide_cross' b - b' guide_gram b / 2 that is near the log likelihood of good
       models. It only sets where Newton's method starts. */
    const double *guide_gram, *guide_cross;
} gb_hyper_g;

/* Log marginal likelihoods, less a constant, and log priors. The former is -infinity for a model
   whose linear columns are dependent or leave no residual. */
void gb_hyper_g_evaluate(gb_context *context, const gb_hyper_g *problem, ptrdiff_t n_models,
                         const double *degrees, double *log_evidence, double *log_prior);

/* Change one degree at a time, for as long as that makes the model more probable. */
void gb_hyper_g_climb(gb_context *context, const gb_hyper_g *problem, double *degrees);

/* The coefficients at about the posterior mode of one model. Not for the Gaussian family. */
void gb_hyper_g_mode(gb_context *context, const gb_hyper_g *problem, const double *degrees,
                     double *coefficients);

typedef struct {
    int64_t n_steps;
    /* Every model evaluated. There must be room for n_steps + 1, or else for all that exist. */
    int64_t capacity, n_models;
    uint8_t *levels;
    uint64_t *hashes; /* equal for equal models, in every search */
    double *log_evidence, *log_prior;
    /* (stretch, predictor, 2): the share of each stretch of steps spent with the part included. */
    int n_stretches;
    double *frequencies;
} gb_hyper_g_visits;

void gb_hyper_g_search(gb_context *context, const gb_hyper_g *problem, const uint64_t key[4],
                       const double *start, gb_hyper_g_visits *visits);

/* For independent proposals of one model's g and coefficients, in no random order: the logs of the
   likelihood times the prior, over the proposal's density. The ratios' mean is the marginal
   likelihood, less the same constant. Not for the Gaussian family. */
void gb_hyper_g_propose(gb_context *context, const gb_hyper_g *problem, const uint64_t key[4],
                        const double *degrees, int count, double *log_ratios);

/* counts[i] draws from model i, for each in turn. Outside the Gaussian family they come from a
   chain a model, and the chains share `n_warmup` sweeps. `sigmas` is for the Gaussian family. */
void gb_hyper_g_draw(gb_context *context, const gb_hyper_g *problem, const uint64_t key[4],
                     int n_models, const double *degrees, const int32_t *counts, int n_warmup,
                     int thin, double *coefficients, double *sigmas);

#endif
