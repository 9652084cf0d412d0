/* A model's family at given values of its parameters, evaluated on tiles of rows. */
#ifndef GB_LIKELIHOOD_H
#define GB_LIKELIHOOD_H

#include "families.h"

/* The engines move a parameter on the whole line: it is low + exp(x) or, if its range is finite,
   low + (high - low) expit(x). Beyond this |x| nothing more changes in double precision. */
#define GB_FARTHEST_PARAMETER 30

typedef struct {
    const gb_model *model;
    const gb_row_kernels *kernels;
    double *unbounded, *parameters;
    const double *margins, *log_y; /* shortcuts for the kernels; either may be NULL */
} gb_likelihood;

/* With the parameters at their starts. */
gb_likelihood gb_likelihood_of(gb_context *context, const gb_model *model);

void gb_set_parameter(gb_likelihood *likelihood, int index, double unbounded);

/* What the log posterior of the unbounded parameters has beside the rows' log likelihoods. */
double gb_parameter_terms(const gb_likelihood *likelihood);

/* For the rows of a tile, whose values are eta, times their masses. */
void gb_evaluate(const gb_likelihood *likelihood, const gb_tile *tile, double *log_likelihoods,
                 double *scores);

/* As gb_evaluate, when each eta is normal about its value, with these variances or, given NULL,
   hardly any. Returns the expected log likelihood of the tile. */
double gb_expect(const gb_likelihood *likelihood, const gb_tile *tile, const double *variances,
                 double *scores, double *curvatures);

#endif
