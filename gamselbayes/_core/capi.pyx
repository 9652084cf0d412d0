"""The samplers that other extensions cimport, behind an opaque pointer."""

include "common.pxi"

from libc.math cimport INFINITY, NAN, isfinite
from libc.stdlib cimport free, malloc

from gamselbayes._utils.arguments import seed_sequence

cdef extern from "src_c/random/slice.h" nogil:
    ctypedef struct gb_rng:
        pass
    void gb_seed(gb_rng *, const uint64_t *key, uint64_t stream)
    double gb_inverse_gaussian(gb_rng *, double mean, double shape)
    double gb_truncated_normal(gb_rng *, double mean, double sd, double lower, double upper)
    double gb_slice(gb_rng *, log_density_t, void *data, double x, double width)


cdef sampler_t *new_sampler(object seed) except NULL:
    cdef uint64_t key[4]
    _fill_key(seed_sequence(seed), key)
    cdef gb_rng *rng = <gb_rng *>malloc(sizeof(gb_rng))
    if rng == NULL:
        raise MemoryError("there is no memory for a sampler")
    gb_seed(rng, key, 0)
    return <sampler_t *>rng


cdef void free_sampler(sampler_t *sampler) noexcept nogil:
    free(sampler)


cdef double truncated_normal(
    sampler_t *sampler, double mean, double sd, double lower, double upper
) noexcept nogil:
    return gb_truncated_normal(<gb_rng *>sampler, mean, sd, lower, upper)


cdef double inverse_gaussian(sampler_t *sampler, double mean, double shape) noexcept nogil:
    if not (mean > 0 and 0 < shape < INFINITY):
        return NAN
    return gb_inverse_gaussian(<gb_rng *>sampler, mean, shape)


cdef double slice_step(
    sampler_t *sampler, log_density_t log_density, void *data, double x, double width
) noexcept nogil:
    if not (isfinite(x) and 0 < width < INFINITY):
        return NAN
    return gb_slice(<gb_rng *>sampler, log_density, data, x, width)
