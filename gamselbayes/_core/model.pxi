# The C view of a gamselbayes._engines.model.Model, and of the priors' settings.

cdef extern from "src_c/model.h" nogil:
    ctypedef enum gb_family:
        GB_GAUSSIAN, GB_PROBIT, GB_LOGIT, GB_POISSON, GB_NEGATIVE_BINOMIAL
    ctypedef struct gb_block:
        pass
    ctypedef struct gb_statistics:
        double *gram
        double *cross
        double *group_sums
        double *group_cross
        double squares
    ctypedef struct gb_model:
        gb_family family
        ptrdiff_t n_rows, n_counts
        int n_columns, n_groups, n_blocks, first_spline
        const gb_block *blocks
        double intercept_sd, noise_scale, group_scale, null_intercept
        gb_statistics statistics
        const gb_rows *rows
        const double *response
        const double *offset
        const double *counts
        const double *count_frequencies

cdef extern from "src_c/priors.h" nogil:
    enum: GB_GRID
    ctypedef struct gb_scale_mixture:
        double scales[2]
        double probabilities[2]
        bint unit_weight
    ctypedef struct gb_discrete:
        int n_values, n_outcomes
        const double *log_prior
        const double *log_table
    ctypedef struct gb_adaptive:
        gb_discrete rates
        gb_discrete slabs[2]
        const double *variances[2]

GRID_SIZE = GB_GRID

_FAMILIES = {
    "gaussian": GB_GAUSSIAN,
    "probit": GB_PROBIT,
    "logit": GB_LOGIT,
    "poisson": GB_POISSON,
    "negative_binomial": GB_NEGATIVE_BINOMIAL,
}


cdef class _View:
    """Pointers into a model and its prior's settings, which the caller keeps alive."""

    cdef gb_model model
    cdef gb_rows rows
    cdef gb_scale_mixture mixture
    cdef gb_adaptive adaptive

    def __init__(self, _Run run, model, settings):
        self.view_model(run, model)
        if settings.name == "adaptive":
            self.adaptive.rates = _view_discrete(settings.rates)
            for part in range(2):
                self.adaptive.slabs[part] = _view_discrete(settings.slabs[part])
                self.adaptive.variances[part] = _data(settings.variances[part])
        else:
            self.mixture.scales = settings.scales
            self.mixture.probabilities = settings.probabilities
            self.mixture.unit_weight = settings.unit_weight

    cdef int view_model(self, _Run run, model) except -1:
        cdef gb_model *view = &self.model
        cdef const int[:, ::1] blocks = model.blocks
        view.family = _FAMILIES[model.likelihood]
        view.n_rows, view.n_columns, view.n_groups = model.n_rows, model.n_columns, model.n_groups
        view.n_blocks, view.first_spline = <int>blocks.shape[0], model.first_spline
        view.blocks = <const gb_block *>&blocks[0, 0]
        view.intercept_sd = model.intercept_sd
        view.noise_scale, view.group_scale = model.noise_scale, model.group_scale
        if (statistics := model.statistics) is not None:
            view.statistics = gb_statistics(
                _data(statistics.gram), _data(statistics.cross), _data(statistics.group_sums),
                _data(statistics.group_cross), statistics.squares,
            )
        if model.rows is not None:
            _view_rows(run, model.rows, &self.rows)
            view.rows = &self.rows
            view.response, view.offset = _data(model.response), _data(model.offset)
            view.null_intercept = model.null_intercept
        if model.counts is not None:
            view.n_counts = len(model.counts)
            view.counts, view.count_frequencies = _data(model.counts), _data(model.count_frequencies)
        return 0


cdef gb_discrete _view_discrete(discrete) except *:
    n_outcomes, n_values = discrete.log_table.shape
    return gb_discrete(n_values, n_outcomes, _data(discrete.log_prior), _data(discrete.log_table))
