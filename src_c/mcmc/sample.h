/* Markov chain Monte Carlo: the interface. */
#ifndef GB_SAMPLE_H
#define GB_SAMPLE_H

#include "../priors.h"

/* The state of a prior within one chain. It belongs to the context; NULL is an error there. */
typedef struct gb_prior gb_prior;

gb_prior *gb_adaptive_prior(gb_context *context, const gb_model *model,
                            const gb_adaptive *settings);
gb_prior *gb_horseshoe_prior(gb_context *context, const gb_model *model,
                             const gb_scale_mixture *settings);
/* For a model that has unweighted statistics. */
gb_prior *gb_laplace_zero_prior(gb_context *context, const gb_model *model,
                                const gb_scale_mixture *settings);

typedef struct {
    int n_warmup, n_draws, thin;
    bool dispersed; /* start at random, rather than from the prior's usual start */
    uint64_t key[4];
} gb_schedule;

enum { GB_SIGMA, GB_SIGMA_GROUP, GB_KAPPA, GB_N_SCALARS };

/* One row a draw. */
typedef struct {
    double *coefficients;
    double *inclusion; /* for each block, an unbiased estimate of its probability */
    double *scalars;
    double *group_effects;
} gb_draws;

/* The context counts a step a sweep. */
void gb_sample(gb_context *context, const gb_model *model, gb_prior *prior,
               const gb_schedule *schedule, const gb_draws *draws);

#endif
