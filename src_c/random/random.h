/* Random draws. A generator is a plain value, used by one thread at a time. */
#ifndef GB_RANDOM_H
#define GB_RANDOM_H

#include "../kernels/kernels.h"

typedef struct {
    double values[GB_BATCH];
    int n_left;
} gb_batch;

typedef struct {
    uint64_t state[4 * GB_LANES];
    gb_batch uniforms, exponentials, normals;
} gb_rng;

/* Different streams of one key are independent. */
void gb_seed(gb_rng *rng, const uint64_t key[4], uint64_t stream);

static inline double gb_next(gb_rng *rng, gb_batch *batch, void (*refill)(uint64_t *, double *))
{
    if (batch->n_left == 0) {
        refill(rng->state, batch->values);
        batch->n_left = GB_BATCH;
    }
    return batch->values[--batch->n_left];
}

/* Strictly between 0 and 1. */
static inline double gb_uniform(gb_rng *rng)
{
    return gb_next(rng, &rng->uniforms, gb_kernel->uniforms);
}

static inline double gb_exponential(gb_rng *rng)
{
    return gb_next(rng, &rng->exponentials, gb_kernel->exponentials);
}

static inline double gb_normal(gb_rng *rng)
{
    return gb_next(rng, &rng->normals, gb_kernel->normals);
}

/* Uniform on 0 to n - 1. */
static inline int gb_index(gb_rng *rng, int n) { return (int)(gb_uniform(rng) * n); }

/* The Metropolis-Hastings decision. NaN is a rejection. */
static inline bool gb_accept(gb_rng *rng, double log_ratio)
{
    return log_ratio > -gb_exponential(rng);
}

/* An index in proportion to `weights`, whose sum is `total`. */
int gb_categorical(gb_rng *rng, int n, const double *weights, double total);

/* With rate 1. */
double gb_gamma(gb_rng *rng, double shape);

/* `mean` may be infinite. */
double gb_inverse_gaussian(gb_rng *rng, double mean, double shape);

/* N(mean, sd^2) given that it lies between `lower` and `upper`, which may be infinite. */
double gb_truncated_normal(gb_rng *rng, double mean, double sd, double lower, double upper);

/* Standard normals, each given that it exceeds its bound; n is at most GB_BATCH. */
void gb_normals_above(gb_rng *rng, int n, const double *bounds, double *out);

#endif
