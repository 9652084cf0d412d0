/* One chain: a prior, a family and a random intercept, each written once and joined by moves.

   Every move proposes from a quadratic log likelihood. For a Gaussian response, and for probit's
   latent one, that is the likelihood itself and no row is visited. Otherwise the chain is
   "weighted": the quadratic has the true gradient and a fixed curvature from the warm-up, and a
   Metropolis-Hastings step makes the move exact. */
#ifndef GB_CHAIN_H
#define GB_CHAIN_H

#include "../family.h"
#include "prior.h"

/* A change to the coefficients of some blocks. If it is `carried`, the group effects move along so
   as to stay at their conditional mode, which is as good as integrating them out. */
typedef struct {
    int n_blocks, size;
    int *blocks, *columns;
    bool carried;
    double *current, *step;
    double *gradient, *next_gradient; /* of the log likelihood, before and after the step */
    double *curvature;                /* size by size */
    double *group_step;
} gb_move;

typedef struct {
    double *eta, *log_likelihoods, *scores;
    double total;
} gb_row_state;

/* What only a weighted chain has. */
typedef struct {
    gb_statistics statistics;
    gb_row_state now, next;
    double *group_scores, *group_gains;
    double *weight_sums;
    int n_weight_sums;
    double *cautions; /* factors on each block's curvature, which shorten its steps */
    double *dampings; /* shares of the Newton step: for the joint move, then for each curve's */
    double shape_width;
    bool settling; /* far from the posterior, where moves need only not be disastrous */
} gb_weighted;

enum { GB_MOST_PARTNERS = 3 };

typedef struct {
    gb_context *context;
    const gb_model *model;
    gb_prior *prior;
    gb_rng rng;
    bool adapting;

    gb_quadratic quadratic; /* a weighted chain keeps only its curvature and coefficients */
    double precision;       /* 1 / sigma^2, or 1 */
    double *inclusion;

    double *group_effects, group_variance, rescale_width;
    double *group_spreads; /* each effect's conditional variance */
    double *group_work;

    gb_products products;
    gb_likelihood likelihood;
    gb_rng *segment_rngs;
    gb_weighted *weighted; /* NULL, or `weighted_memory` while the chain is weighted */
    gb_weighted *weighted_memory;

    gb_frame *frames;
    bool *carried;
    int (*partners)[GB_MOST_PARTNERS]; /* the blocks most correlated with each, ended by 0 */
    int joint_capacity, *candidates;
    gb_move move;
    double *work, *factors[2];
} gb_chain;

/* Vectors of scratch memory in `work`, each as long as a move can be. */
enum { GB_WORK_VECTORS = 8 };
static inline double *gb_work(const gb_chain *chain, int index)
{
    return chain->work + (size_t)index * chain->model->n_columns;
}

/* move.c */
void gb_begin_move(gb_chain *chain, int n_blocks, const int *blocks, bool carried);
void gb_find_curvature(gb_chain *chain);
/* The change in the log likelihood under the quadratic. It needs the curvature, and sets
   next_gradient. */
double gb_forecast_step(gb_chain *chain);
/* Returns the true change in the log likelihood and the group effects' log prior, and sets
   next_gradient. A chain that is not weighted needs the curvature for it. */
double gb_try_step(gb_chain *chain);
/* In a weighted chain, the step must have been tried. */
void gb_take_step(gb_chain *chain);

/* block.c */
void gb_update_block(gb_chain *chain, int block);

/* joint.c */
void gb_update_jointly(gb_chain *chain);
/* In a weighted chain, move each curve that is in together with its slope and the intercept. */
void gb_update_curves(gb_chain *chain);
void gb_update_pairs(gb_chain *chain);

/* geometry.c: derive frames, partners and what is carried from the current cross-products. */
void gb_survey(gb_chain *chain);
void gb_choose_carried(gb_chain *chain);

/* groups.c */
void gb_set_group_spreads(gb_chain *chain);
void gb_update_groups(gb_chain *chain);

/* gaussian.c */
void gb_update_noise(gb_chain *chain);
void gb_update_latent(gb_chain *chain);

/* weighted.c */
bool gb_begin_weighted(gb_chain *chain);
/* If the state has moved, the latent response must then be drawn afresh. */
void gb_end_weighted(gb_chain *chain);
/* Fill `next` with the rows after the pass's change to eta; returns the gain in log likelihood. */
double gb_try_rows(gb_chain *chain, gb_pass *pass);
void gb_take_rows(gb_chain *chain);
/* Returns the mean of the rows' curvatures, and adds them to weight_sums. */
double gb_measure_weights(gb_chain *chain);
/* From the weights measured since the last time. If not `for_all_moves`, it serves only those that
   include the intercept, and the chain can go back to its latent response. */
void gb_refresh_curvature(gb_chain *chain, bool for_all_moves);
void gb_update_shape(gb_chain *chain);
/* Whether a step taken while settling did not fall far short of the quadratic's forecast. */
bool gb_is_safe(double gain, double forecast);

#endif
