/* Variational Bayes: the interface. */
#ifndef GB_APPROXIMATE_H
#define GB_APPROXIMATE_H

#include "../priors.h"

/* A prior's factors of q. They belong to the context; NULL is an error there. */
typedef struct gb_factors gb_factors;

gb_factors *gb_adaptive_factors(gb_context *context, const gb_model *model,
                                const gb_adaptive *settings);
gb_factors *gb_laplace_zero_factors(gb_context *context, const gb_model *model,
                                    const gb_scale_mixture *settings);

/* The caller allocates every array. */
typedef struct {
    double *probabilities, *slab_precisions; /* of each block; the second is a typical 1 / v */
    double *slab_means, *slab_variances;     /* of each column, given that its block is in */
    double *linear_covariance;               /* Laplace-Zero: of all linear columns' slabs */
    double *centres; /* taken from the columns; the intercept allows for it */
    double *gram,
        *group_sums; /* the final cross-products; in `gram` the groups are integrated out */
    double *group_means, *group_spreads; /* the second times sigma^2 is a conditional variance */
    double precision, noise_shape;       /* the mean of 1 / sigma^2, and its gamma's shape */
    double log_ratio, log_ratio_sd;      /* of sigma_group^2 / sigma^2 */
    double log_shape, log_shape_sd;      /* of kappa */
    double *bounds;                      /* one an iteration */
    int n_iterations;
    bool converged;
} gb_approximation;

/* If the model has unweighted statistics, `gram` and `group_sums` must be those arrays, and `gram`
   is overwritten. The context counts a step an iteration. */
void gb_approximate(gb_context *context, const gb_model *model, gb_factors *factors,
                    double tolerance, int max_iterations, gb_approximation *result);

#endif
