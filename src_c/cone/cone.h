/* The conically truncated normal: a normal vector, given which of its coordinates is the largest.
   Each function does `n` distributions, whose parameters and results follow one another. */
#ifndef GB_CONE_H
#define GB_CONE_H

#include "../random/random.h"
#include "../runtime/context.h"
#include "moments.h"

/* independent.c: the moments of z = (x - mean) / sd, where x has `size` independent coordinates. */
void gb_cone_moments(gb_context *context, ptrdiff_t n, int size, const double *means,
                     const double *sds, const int32_t *largest, gb_cone_results out);

/* orthant.c: a standard normal z of `size` coordinates, given that factor z > bounds. The factor is
   lower triangular with a unit diagonal. Any cone is of this form in its differences. */
typedef struct {
    ptrdiff_t n;
    int size;
    const double *factors; /* (n, size, size) */
    const double *bounds;  /* (n, size) */
} gb_orthants;

/* A rule for integrals over the unit cube of size - 1 dimensions. */
typedef struct {
    int n_points;
    const double *log_points;  /* (size - 1, n_points) */
    const double *log_weights; /* (n_points) */
} gb_cubature;

void gb_orthant_moments(gb_context *context, gb_orthants orthants, gb_cubature rule,
                        gb_cone_results out);

/* Exact and independent draws, shaped (n, n_draws, size). */
void gb_orthant_draws(gb_context *context, gb_orthants orthants, gb_rng *rng, ptrdiff_t n_draws,
                      double *out);

#endif
