/* A Gaussian model. Given g all is in closed form, and the rows are never read. */
#ifndef GB_HYPER_G_GAUSSIAN_H
#define GB_HYPER_G_GAUSSIAN_H

#include "candidate.h"
#include "quadrature.h"

typedef struct {
    const gb_candidate *model;
    double *rotated; /* R^-T times the columns' products with the response */
    double *work;
    double explained, residual; /* sums of squares, with the splines integrated out */
    gb_quadrature quadrature;
} gb_gaussian;

void gb_gaussian_open(gb_gaussian *gaussian, const gb_candidate *model);
double gb_gaussian_evidence(gb_gaussian *gaussian);

/* Independent draws from the model whose evidence was found last. */
void gb_gaussian_draw(gb_gaussian *gaussian, gb_rng *rng, int count, double *coefficients,
                      double *sigmas);

#endif
