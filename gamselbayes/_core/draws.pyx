"""Arrays of random draws. Parameters are checked, flat arrays of one length."""

include "common.pxi"

cdef extern from "src_c/random.h" nogil:
    enum: GB_BATCH
    ctypedef struct gb_rng:
        pass
    void gb_seed(gb_rng *, const uint64_t *key, uint64_t stream)
    double gb_gamma(gb_rng *, double shape)
    double gb_inverse_gaussian(gb_rng *, double mean, double shape)
    double gb_truncated_normal(gb_rng *, double mean, double sd, double lower, double upper)
    void gb_normals_above(gb_rng *, int n, const double *bounds, double *out)

cdef extern from "src_c/slice.h":
    ctypedef double gb_log_density(double x, void *data) noexcept
    double gb_slice(gb_rng *, gb_log_density *, void *data, double x, double width)


cdef class Sampler:
    cdef gb_rng rng

    def __init__(self, seed):
        cdef uint64_t key[4]
        _fill_key(seed, key)
        gb_seed(&self.rng, key, 0)

    def gamma(self, const double[:] shape):
        cdef double[::1] out = np.empty(shape.shape[0])
        cdef Py_ssize_t i
        with nogil:
            for i in range(out.shape[0]):
                out[i] = gb_gamma(&self.rng, shape[i])
        return out.base

    def inverse_gaussian(self, const double[:] mean, const double[:] shape):
        cdef double[::1] out = np.empty(mean.shape[0])
        cdef Py_ssize_t i
        with nogil:
            for i in range(out.shape[0]):
                out[i] = gb_inverse_gaussian(&self.rng, mean[i], shape[i])
        return out.base

    def truncated_normal(
        self, const double[:] mean, const double[:] sd, const double[:] lower, const double[:] upper
    ):
        cdef double[::1] out = np.empty(mean.shape[0])
        cdef Py_ssize_t i
        with nogil:
            for i in range(out.shape[0]):
                out[i] = gb_truncated_normal(&self.rng, mean[i], sd[i], lower[i], upper[i])
        return out.base

    def normals_above(self, const double[::1] bounds):
        cdef double[::1] out = np.empty(bounds.shape[0])
        cdef Py_ssize_t first
        for first in range(0, out.shape[0], GB_BATCH):
            gb_normals_above(
                &self.rng, <int>min(GB_BATCH, out.shape[0] - first), &bounds[first], &out[first]
            )
        return out.base

    def slice(self, log_density, double x, double width):
        errors = []
        call = (log_density, errors)
        x = gb_slice(&self.rng, _call_log_density, <void *>call, x, width)
        if errors:
            raise errors[0]
        return x


cdef double _call_log_density(double x, void *call) noexcept:
    log_density, errors = <tuple>call
    try:
        return float("nan") if errors else log_density(x)
    except BaseException as error:
        errors.append(error)
        return float("nan")
