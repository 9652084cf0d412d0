/* What the engines ask of a family. It needs a name and a kernel, and with parameters also their
   terms. Every other member is optional. */
#ifndef GB_FAMILIES_H
#define GB_FAMILIES_H

#include "../model/model.h"
#include "../random/random.h"

typedef struct gb_family {
    const char *name;

    /* Its log likelihood, row by row; unless kernels/likelihoods.h, which is compiled for each
       instruction set, has one of this name. */
    gb_row_kernels kernels;

    /* Whether the log likelihood depends only on the margin: eta for an event, or else -eta. */
    bool is_binary;
    bool takes_log_y; /* see gb_observations */

    /* The log prior density of its parameters, plus the terms of the log likelihood that hold them
       and that the kernel leaves out. */
    double (*parameter_terms)(const gb_model *model, const double *parameters);

    /* Whether the kernel is inversely proportional to the first parameter. */
    bool has_dispersion;

    /* The sweeps that a chain lets pass between their updates, where those are dear. */
    int parameter_pause;

    /* Where a row's eta starts in a variational fit, given its value under the null model. */
    double (*first_eta)(double y, double null_eta);

    /* For a response that is Gaussian given a latent one: replace each eta by a draw of the latent
       response less eta. */
    void (*draw_latent_noise)(gb_rng *rng, int n, const double *y, double *values);

    /* For a canonical link, as hyper-g needs: each row's curvature in eta, from its score. The two
     * arrays may be the same. */
    void (*find_curvatures)(int n, const double *y, const double *scores, double *curvatures);
    /* For the same: at the mean m, a response has the variance m + this times m^2. */
    double variance_per_squared_mean;
} gb_family;

/* NULL if there is none of that name. */
const gb_family *gb_find_family(const char *name);

/* Its kernels are NULL for a family that is seen through cross-products alone. */
const gb_row_kernels *gb_find_kernels(const gb_family *family);

#endif
