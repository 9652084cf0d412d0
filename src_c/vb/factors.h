/* What the priors' factors have in common. */
#ifndef GB_VB_FACTORS_H
#define GB_VB_FACTORS_H

#include "../model/priors.h"
#include "ascent.h"

/* Allocate factors whose struct has `size` bytes and begins with a gb_factors. The linear blocks
 * form one run if `joint_linear`. */
void *gb_new_factors(gb_context *context, size_t size, const gb_factor_methods *methods,
                     const gb_model *model, bool joint_linear, size_t memory_size);
/* What the likelihood says of a block. It lasts until the next call. */
gb_local gb_block_likelihood(gb_ascent *ascent, int block);
/* Make the block's mean its probability times its slab's mean. */
void gb_set_block_mean(gb_ascent *ascent, int block);
/* The block's share of the trace. */
double gb_block_trace(const gb_ascent *ascent, int block);
/* A slab that mixes normals has the covariance D'D of their means, in the block's frame. Its
   diagonal is already in the slab's variances. */
typedef struct {
    int n_rows; /* at most GB_GRID */
    double *deviations, *diagonal;
} gb_mixing;
/* `mixing` may be NULL. */
void gb_block_covariance(gb_ascent *ascent, int block, const gb_mixing *mixing, double *matrix);
void gb_report_block(gb_ascent *ascent, int block);
/* Of an indicator with this probability. */
double gb_entropy(double p);

/* A variance s2 whose root is Half-Cauchy(scale), as s2 | a ~ IG(1/2, 1/a), a ~ IG(1/2, 1/scale^2).
   Given the number of normal terms that have it and their expected weighted squares, update
   E[1/s2], keeping it above 1 / largest, and E[1/a], and return their terms of the bound. */
double gb_update_variance(double *precision, double *inverse_a, double scale, double n_terms,
                          double squares, double largest);

#endif
