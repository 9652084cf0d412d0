/* The hyperparameters of the priors on blocks. docs/models.md defines them. */
#ifndef GB_PRIORS_H
#define GB_PRIORS_H

#include "../kernels/kernels.h"
#include "model.h"

/* Laplace-Zero and the horseshoe: a block is N(0, (scale^2 / local) I), with a precision `local` of
   its own. The linear blocks share one scale, and each smooth one has its own. */
typedef struct {
    /* Each pair is for linear blocks and for smooth ones. */
    double scales[2];        /* of the Half-Cauchy priors on those scales */
    double probabilities[2]; /* Laplace-Zero: that a block is in */
    bool unit_weight;        /* horseshoe: the shrinkage weight ignores the information */
} gb_scale_mixture;

static inline bool gb_is_smooth(const gb_model *model, int block)
{
    return model->blocks[block].kind != GB_LINEAR;
}

/* A hyperparameter with finitely many values, each of which gives the outcomes probabilities. */
typedef struct {
    int n_values, n_outcomes;
    const double *log_prior; /* [value] */
    const double *log_table; /* [outcome][value] */
} gb_discrete;

/* The outcomes of all its hyperparameters are numbered in one run: the terms' states, and then for
   each slab the points of the grid on which its blocks' variances lie. */
typedef struct {
    int n_hyperparameters, n_states, n_outcomes;
    const gb_discrete *hyperparameters;
    const double *variances; /* [slab][point] */
} gb_adaptive;

static inline const double *gb_grid(const gb_adaptive *settings, const gb_block *block)
{
    return settings->variances + block->slab * GB_GRID;
}

/* The outcome that is the first point of that grid. */
static inline int gb_first_point(const gb_adaptive *settings, const gb_block *block)
{
    return settings->n_states + block->slab * GB_GRID;
}

/* The most values that any of its hyperparameters has. */
int gb_most_values(const gb_adaptive *settings);

/* The log probabilities of the outcomes before any data are seen. */
void gb_start_adaptive(const gb_adaptive *settings, double *log_probabilities);

/* Weights of the hyperparameter's values, given counts of the outcomes. Returns the log of their
   marginal probability, and sets *total to the sum of the weights. */
double gb_discrete_posterior(const gb_discrete *discrete, const double *counts, double *weights,
                             double *total);

/* For the adaptive prior. `included` holds each block's indicator or probability. The first adds to
   `counts`, and the second averages over the states of the term's other blocks. It is
   infinite for a block that is always in. */
void gb_count_states(const gb_model *model, const double *included, double *counts);
double gb_prior_log_odds(const gb_model *model, const double *log_probabilities,
                         const double *included, int block);

/* A block's variance given that it is in: `weights` get its posterior on the grid, times *total.
   Returns the log Bayes factor for the block. */
double gb_slab_posterior(int size, const double *r, const double *w, const double *variances,
                         const double *log_prior, double *weights, double *total);

/* Exactly zero where the probability is too small to matter, so the block's work can be skipped. */
double gb_expit(double log_odds);

#endif
