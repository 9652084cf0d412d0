/* A problem to fit, apart from the prior on its blocks. Fits only read it, so they may share it. */
#ifndef GB_MODEL_H
#define GB_MODEL_H

#include "rows.h"

typedef enum { GB_GAUSSIAN, GB_PROBIT, GB_LOGIT, GB_POISSON, GB_NEGATIVE_BINOMIAL } gb_family;

/* Columns that enter or leave the model together. Block 0 is the intercept; the linear parts of
   the predictors follow, then their splines. */
typedef struct {
    int start, size;
    int sibling; /* the other part of the same predictor, or 0 */
} gb_block;

/* Cross-products of the design C, a response z and the indicators A of the groups. */
typedef struct {
    double *gram;        /* C'C */
    double *cross;       /* C'z */
    double *group_sums;  /* C'A, whose first row holds the groups' sizes */
    double *group_cross; /* A'z */
    double squares;      /* z'z */
} gb_statistics;

typedef struct {
    gb_family family;
    ptrdiff_t n_rows;
    int n_columns, n_groups;
    int n_blocks, first_spline;
    const gb_block *blocks;

    double intercept_sd;
    double noise_scale, group_scale; /* of the Half-Cauchy priors on sigma and sigma_group */

    /* Unweighted, for a Gaussian response or for probit's latent one; else `gram` is NULL. */
    gb_statistics statistics;

    /* Unused by a Gaussian response. */
    const gb_rows *rows;
    const double *response, *offset; /* `offset` may be NULL */
    double null_intercept;           /* roughly its value in the model without predictors */
    ptrdiff_t n_counts;              /* the distinct counts and how often each occurs */
    const double *counts, *count_frequencies;
} gb_model;

/* Enter a block in a list of the n with the highest scores, if its score is high enough. */
static inline void gb_rank(int n, int *blocks, double *scores, int block, double score)
{
    for (int k = n - 1; k >= 0 && score > scores[k]; k--) {
        if (k + 1 < n) {
            blocks[k + 1] = blocks[k];
            scores[k + 1] = scores[k];
        }
        blocks[k] = block;
        scores[k] = score;
    }
}

/* A pass that hands eta to a transform. */
static inline gb_pass gb_predictor_pass(const gb_model *model, const double *coefficients,
                                        const double *group_effects, gb_transform *transform,
                                        void *data)
{
    return (gb_pass){.base = model->offset,
                     .n_in = model->n_columns,
                     .coefficients = coefficients,
                     .group_effects = model->n_groups ? group_effects : NULL,
                     .transform = transform,
                     .data = data};
}

#endif
