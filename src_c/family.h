/* The likelihood of a response that is not Gaussian, row by row. */
#ifndef GB_FAMILY_H
#define GB_FAMILY_H

#include "kernels.h"
#include "model.h"

typedef struct {
    const gb_model *model;
    gb_likelihood_kernel *kernel;
    double parameter; /* the kernel's; for the negative binomial it is the shape, kappa */
} gb_likelihood;

gb_likelihood gb_likelihood_of(const gb_model *model);

/* For the rows of a tile, whose values are eta. */
void gb_evaluate(const gb_likelihood *likelihood, const gb_tile *tile, double *log_likelihoods,
                 double *scores);

/* The same when each eta is normal about its value, with these variances or, given NULL, hardly
   any. Returns the expected log likelihood of the tile. `weights` are the expected curvatures. */
double gb_expect(const gb_likelihood *likelihood, const gb_tile *tile, const double *variances,
                 double *scores, double *weights);

/* What the log posterior of log kappa has beside the kernel's terms; 0 for other families. */
double gb_shape_terms(const gb_likelihood *likelihood);

#endif
