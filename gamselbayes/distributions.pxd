# The samplers for other Cython extensions. docs/embedding.md has an example.
#
# sampler_t *new_sampler(seed)   a random stream, from an int, a SeedSequence, a Generator or None
# void free_sampler(sampler)
# double truncated_normal(sampler, mean, sd, lower, upper)
# double inverse_gaussian(sampler, mean, shape)
# double slice_step(sampler, log_density, data, x, width)   calls log_density(x, data)
#
# Only new_sampler needs the GIL. One thread at a time may use a sampler. Parameters out of range
# give NaN.

from gamselbayes._core.capi cimport (
    free_sampler,
    inverse_gaussian,
    log_density_t,
    new_sampler,
    sampler_t,
    slice_step,
    truncated_normal,
)
