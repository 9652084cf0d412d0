/* I-prior selection of linear effects (Jamil's thesis), by collapsed Gibbs sampling.
   docs/i-prior.md gives the model. */
#ifndef GB_I_PRIOR_H
#define GB_I_PRIOR_H

#include "../runtime/context.h"

typedef struct {
    int n_predictors, n_columns;
    double n_rows;
    /* Predictor j has the columns from starts[j] up to starts[j + 1]. Column 0 is the intercept;
       the other columns and the response are centred. */
    const int32_t *starts;
    const double *gram, *cross;
    double squares;

    double probability, intercept_variance;
    double noise_shape, noise_rate, kappa_shape, kappa_rate;
} gb_i_prior;

typedef struct {
    int n_warmup, n_draws, thin;
    double *coefficients;  /* (draw, column), zero on entry */
    double *probabilities; /* (draw, predictor): of inclusion, given the other indicators */
    double *sigmas, *kappas;
} gb_i_prior_chain;

void gb_i_prior_sample(gb_context *context, const gb_i_prior *problem, const uint64_t key[4],
                       gb_i_prior_chain *chain);

#endif
