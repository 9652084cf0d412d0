/* The hyperparameters of the priors on blocks. docs/models.md defines them. */
#ifndef GB_PRIORS_H
#define GB_PRIORS_H

#include "kernels.h"
#include "model.h"

enum { GB_LINEAR, GB_SPLINE, GB_N_PARTS };

static inline int gb_part(const gb_model *model, int block)
{
    return block < model->first_spline ? GB_LINEAR : GB_SPLINE;
}

/* Laplace-Zero and the horseshoe: a block is N(0, (scale^2 / local) I), with a precision `local` of
   its own. The linear blocks share one scale, and each spline has one. */
typedef struct {
    double scales[GB_N_PARTS];        /* of the Half-Cauchy priors on those scales */
    double probabilities[GB_N_PARTS]; /* Laplace-Zero: that a block is in */
    bool unit_weight;                 /* horseshoe: the shrinkage weight ignores the information */
} gb_scale_mixture;

/* A hyperparameter with finitely many values, each of which gives the outcomes probabilities. */
typedef struct {
    int n_values, n_outcomes;
    const double *log_prior; /* [value] */
    const double *log_table; /* [outcome][value] */
} gb_discrete;

/* The states of a predictor: 2 * (its spline is in) + (its linear part is in), or, if it has no
   spline, GB_STRAIGHT + (its linear part is in). */
enum { GB_STRAIGHT = 4, GB_N_STATES = 6 };

typedef struct {
    gb_discrete rates;                   /* outcomes: the states */
    gb_discrete slabs[GB_N_PARTS];       /* outcomes: the points of the grid */
    const double *variances[GB_N_PARTS]; /* the grids */
} gb_adaptive;

/* The most values that any of its hyperparameters has. */
int gb_most_values(const gb_adaptive *settings);

/* The log probabilities of the states and of the grids' points before any data are seen. */
void gb_start_adaptive(const gb_adaptive *settings, double *log_rates, double log_slabs[][GB_GRID]);

/* Weights of the hyperparameter's values, given counts of the outcomes. Returns the log of their
   marginal probability, and sets *total to the sum of the weights. */
double gb_discrete_posterior(const gb_discrete *discrete, const double *counts, double *weights,
                             double *total);

/* For the adaptive prior. `included` holds each block's indicator or probability, and `log_rates`
   the log probabilities of the states. */
void gb_count_states(const gb_model *model, const double *included, double *counts);
double gb_prior_log_odds(const gb_model *model, const double *log_rates, const double *included,
                         int block);

/* A block's variance given that it is in: `weights` get its posterior on the grid, times *total.
   Returns the log Bayes factor for the block. */
double gb_slab_posterior(int size, const double *r, const double *w, const double *variances,
                         const double *log_prior, double *weights, double *total);

/* Exactly zero where the probability is too small to matter, so the block's work can be skipped. */
double gb_expit(double log_odds);

#endif
