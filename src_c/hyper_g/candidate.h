/* One model at a time: its columns and the parts of its prior that every family shares. */
#ifndef GB_HYPER_G_CANDIDATE_H
#define GB_HYPER_G_CANDIDATE_H

#include "../random/random.h"
#include "hyper_g.h"

typedef struct {
    gb_context *context;
    const gb_hyper_g *problem;
    int n_candidates; /* the predictors that are not constant */
    double *log_factorials;

    /* The splines' columns come first, then the intercept, then the linear ones. The last block
       of a Cholesky factor then belongs to the linear coefficients with the rest integrated out. */
    int size, n_spline, n_linear;
    int *columns;
    double *penalties; /* 1 / rho, for each spline column */
    double log_penalties;
    double *null_factor; /* of the problem's gram plus the penalties */
} gb_candidate;

void gb_candidate_open(gb_candidate *model, gb_context *context, const gb_hyper_g *problem);

/* False if the model's linear columns are dependent or leave no residual. */
bool gb_candidate_set(gb_candidate *model, const double *degrees);

int gb_highest_level(const gb_hyper_g *problem, int predictor);
double gb_degree_at(const gb_hyper_g *problem, int level);
double gb_candidate_log_prior(const gb_candidate *model, const double *degrees);

/* The log of the prior density of log g. */
double gb_log_g_prior(const gb_candidate *model, double log_g);

/* About the weighted mean square of the eta that these coefficients make, without the rows. */
double gb_candidate_mean_square(const gb_candidate *model, const double *coefficients);

/* The upper triangle of the model's part of a matrix over all columns. */
void gb_candidate_gather(const gb_candidate *model, const double *matrix, double *part);

/* Put the model's coefficients in their places among all columns. */
void gb_candidate_scatter(const gb_candidate *model, const double *coefficients, double *all);

#endif
