# Other packages' binaries import these functions from this module by name and signature, so
# neither the module nor a declaration may ever change. gamselbayes/distributions.pxd documents them.

cdef struct sampler_t

ctypedef double (*log_density_t)(double x, void *data) noexcept nogil

cdef sampler_t *new_sampler(object seed) except NULL
cdef void free_sampler(sampler_t *sampler) noexcept nogil

cdef double truncated_normal(
    sampler_t *sampler, double mean, double sd, double lower, double upper
) noexcept nogil
cdef double inverse_gaussian(sampler_t *sampler, double mean, double shape) noexcept nogil
cdef double slice_step(
    sampler_t *sampler, log_density_t log_density, void *data, double x, double width
) noexcept nogil
