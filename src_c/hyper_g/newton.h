/* The posterior mode of a logit or Poisson model given g, and the Laplace approximation there. */
#ifndef GB_HYPER_G_NEWTON_H
#define GB_HYPER_G_NEWTON_H

#include "candidate.h"

enum { GB_TILE = 1024 }; /* rows whose columns stay in the cache between two uses */

typedef struct {
    double *coefficients;
    double *score; /* the gradient of the log likelihood */
    double log_likelihood;
} gb_point;

typedef struct {
    const gb_candidate *model;
    double null_log_likelihood;
    double *g_precision; /* J, the prior precision of the linear coefficients times g */
    double log_prior_determinant;

    double g;
    gb_point point, trial;
    double *information; /* of the likelihood, at `point` or near it; the upper triangle */
    double *factor;      /* of the information plus the prior precision */

    double *gradient, *step, *row_scores;
    const double **column_data;
} gb_newton;

void gb_newton_open(gb_newton *newton, const gb_candidate *model);

/* Take up the model's prior, after gb_candidate_set. */
void gb_newton_reset(gb_newton *newton);

/* Set g and factorise. False if the matrix is not positive definite. */
bool gb_newton_factorise(gb_newton *newton, double g);

/* Move to `point.coefficients`, or to the intercept-only fit if that is more probable. */
void gb_newton_start(gb_newton *newton);

/* One step towards the mode, with the information in hand. */
void gb_newton_step(gb_newton *newton);

/* Go to the mode for this g and return the log of the Laplace approximation to the likelihood of
   g, or -infinity if the information is singular. */
double gb_newton_laplace(gb_newton *newton, double g);

/* The quadratic forms of the prior: b' J b over the linear coefficients, and all of it given g. */
double gb_linear_square(const gb_newton *newton, const double *coefficients);
double gb_prior_square(const gb_newton *newton, const double *coefficients);

/* Add the products of the columns from `first` up to `last` with their coefficients to all rows. */
void gb_add_columns(const gb_candidate *model, int first, int last, const double *coefficients,
                    double *eta);

/* The log likelihood of n rows, at most GB_TILE, from row `start` on. */
double gb_tile_likelihood(const gb_hyper_g *problem, ptrdiff_t start, int n, const double *eta,
                          double *scores);

#endif
