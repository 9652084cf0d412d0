"""The I-prior's Gibbs sampler."""

include "common.pxi"

cdef extern from "src_c/i_prior/i_prior.h" nogil:
    ctypedef struct gb_i_prior:
        int n_predictors, n_columns
        const int32_t *starts
        const double *gram
        const double *cross
        double n_rows, squares, probability, intercept_variance
        double noise_shape, noise_rate, kappa_shape, kappa_rate
    ctypedef struct gb_i_prior_chain:
        int n_warmup, n_draws, thin
        double *coefficients
        double *probabilities
        double *sigmas
        double *kappas
    void gb_i_prior_sample(gb_context *, const gb_i_prior *, const uint64_t *, gb_i_prior_chain *)


def sample(statistics, const int32_t[::1] starts, n_rows, prior, options, seed, on_poll):
    cdef gb_i_prior problem
    problem.n_predictors, problem.n_columns = starts.shape[0] - 1, len(statistics.cross)
    problem.n_rows, problem.starts, problem.squares = n_rows, &starts[0], statistics.squares
    problem.gram, problem.cross = _data(statistics.gram), _data(statistics.cross)
    problem.probability = prior.linear_probability
    problem.intercept_variance = prior.intercept_variance
    problem.noise_shape, problem.noise_rate = prior.noise_shape, prior.noise_rate
    problem.kappa_shape, problem.kappa_rate = prior.kappa_shape, prior.kappa_rate

    coefficients = np.zeros((options.n_draws, problem.n_columns))
    probabilities = np.empty((options.n_draws, problem.n_predictors))
    sigmas, kappas = np.empty((2, options.n_draws))
    cdef gb_i_prior_chain chain
    chain.n_warmup, chain.n_draws, chain.thin = options.n_warmup, options.n_draws, options.thin
    chain.coefficients, chain.probabilities = _data(coefficients), _data(probabilities)
    chain.sigmas, chain.kappas = _data(sigmas), _data(kappas)

    cdef uint64_t key[4]
    _fill_key(seed, key)
    cdef _Run run = _Run(1, on_poll)
    with run, nogil:
        gb_i_prior_sample(&run.context, &problem, key, &chain)
    return coefficients, probabilities, sigmas, kappas
