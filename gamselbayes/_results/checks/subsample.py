"""A bounded sample of the training rows, with the residuals that the checks look at."""

from dataclasses import replace

import numpy as np

from gamselbayes._data.dataset import Dataset
from gamselbayes._data.resampling import (
    extreme_places,
    n_repeats,
    random_places,
    repeated,
    unweighted,
)
from gamselbayes._engines.products.serial import scaled_indicators
from gamselbayes._families import Scalars
from gamselbayes._results.checks.dispersion import overdispersion
from gamselbayes._results.checks.pictures import Axis
from gamselbayes._results.model import Model
from gamselbayes._search.ranks import Ranks
from gamselbayes._search.residuals import Residuals
from gamselbayes._search.view import InSample
from gamselbayes._terms.bases.rule import BasisRule
from gamselbayes._utils.caching import cached_property
from gamselbayes._utils.typing import Floats, Values

# Runs of neighbouring rows, spread over the table, so that serial correlation shows.
N_RUNS, RUN_LENGTH = 80, 50
_CLIPPED_SHARE = 0.01
_SEED = 0x5EED_C4EC  # with a common one, the checks' noise would repeat a simulated table's columns
N_EXTREMES = 50  # responses at each end, taken from all the rows
_GROUP_SWEEPS, _MOST_ITERATIONS = 5, 50


class Subsample:
    def __init__(self, model: Model, whole: InSample, rule: BasisRule) -> None:
        self.model, self.rule, self.rng = model, rule, np.random.default_rng(_SEED)
        given = whole.data
        self._group_counts: Values | None = None  # unless `everything` holds all the rows
        if (table := given.remote) is not None:
            self.everything, self.n_table_rows, self.rows = table.excerpt, table.n_rows, table.runs
            self._group_counts = table.group_counts
        elif given.frequencies is not None and (total := n_repeats(given)):
            # Tallies have no order, and a run of their repeats would be one row many times over.
            drawn = random_places(total, N_RUNS * RUN_LENGTH)
            places = np.union1d(drawn, extreme_places(given, N_EXTREMES))
            self.everything, self.n_table_rows = repeated(given, places), total
            self.rows = np.searchsorted(places, drawn)
            if given.groups is not None:
                repeats = np.tile(given.frequencies, len(given.groups))
                self._group_counts = np.bincount(given.groups.ravel(), repeats)
        else:
            self.everything = unweighted(given, given.n_rows)
            self.n_table_rows = self.everything.n_rows
            self.rows = self._draw_runs()
        self.n_rows = len(self.rows)
        data = (
            self.everything.take(self.rows) if self.n_rows < self.n_table_rows else self.everything
        )
        self.fitted = whole if data is whole.data else replace(whole, data=data)
        self.data, self.as_fitted = self.fitted.data, self.fitted.residuals
        if self.everything.groups is not None:
            effects = self._plausible_group_effects(self.everything.groups)
            self.fitted = replace(self.fitted, group_effects=effects)
        self.residuals, self.numeric = self.fitted.residuals, self.fitted.numeric
        self.varying = [j for j, p in enumerate(model.design.predictors) if p.blocks]

    @property
    def ranks(self) -> Ranks:
        return self.fitted.ranks

    @cached_property
    def overdispersion(self) -> float | None:
        return overdispersion(self.data, self.as_fitted)

    @cached_property
    def normal(self) -> Floats:
        """Residuals that are standard normal if the model is right; not for a binary response."""
        return self.normal_residuals(self.data, self.residuals)

    @cached_property
    def tamed(self) -> Floats:
        """Centred residuals whose few largest are cut back, so that outliers make no pattern."""
        values = self.residuals.pearson if self.data.is_binary else self.normal
        if not self.data.is_binary:
            n_clipped = 1 + int(_CLIPPED_SHARE * self.n_rows)
            values = values.clip(*np.sort(values)[[n_clipped, -1 - n_clipped]])
        return values - values.mean()

    def normal_residuals(self, data: Dataset, residuals: Residuals) -> Floats:
        family = self.model.family
        scalars: Scalars = self.model.posterior.medians
        if self.overdispersion:  # that is one fault, so the other checks allow for it
            scalars = {**scalars, **family.allow_for(self.overdispersion, self.as_fitted.eta)}
        scalars = family.at_precision(scalars, data.precisions)
        return family.normal_residuals(residuals.y, residuals.eta, scalars, self.rng)

    def level_codes(self, j: int) -> Values:
        """For a varying predictor without ranks: a factor, or a constant with gaps."""
        column = self.data.columns[j]
        return column.values if column.levels else np.isnan(column.values).astype(np.intp)

    def axis(self, j: int) -> Axis:
        predictor = self.model.design.predictors[j]
        return Axis(predictor.name, self.data.columns[j].values.copy(), predictor.levels)

    def _draw_runs(self) -> Values:
        rows = np.arange(min(self.n_table_rows, N_RUNS * RUN_LENGTH))
        if (n_spare := self.n_table_rows - len(rows)) > 0:
            # Uneven gaps keep the runs out of step with any period of the rows.
            rows += np.sort(self.rng.integers(n_spare + 1, size=N_RUNS)).repeat(RUN_LENGTH)
        return rows

    def _plausible_group_effects(self, groups: Values) -> Floats:
        """Posterior means would leave small groups with residuals that are too small."""
        posterior = self.model.posterior
        assert posterior.group_mean is not None
        sizes, n_groups = self.everything.group_sizes, self.everything.n_groups
        codes, weights = groups[:, self.rows].ravel(), np.tile(self.as_fitted.weights, len(sizes))
        n_sampled = np.maximum(np.bincount(codes, minlength=n_groups), 1)
        row_weights = np.bincount(codes, weights, n_groups) / n_sampled
        counts = np.bincount(groups.ravel(), minlength=n_groups)
        if self._group_counts is not None:  # each row at hand stands for several
            row_weights *= self._group_counts / np.maximum(counts, 1)
        precisions = np.repeat([posterior.medians[name] ** -2 for name in sizes], [*sizes.values()])
        if self.everything.timelines:
            return posterior.group_mean + self._serial_shifts(precisions)
        precisions += row_weights * counts
        # Gibbs sweeps, since groupings that share rows would otherwise each add the whole doubt.
        shifts, owners = np.zeros(n_groups), np.repeat(np.arange(len(sizes)), [*sizes.values()])
        for k in list(range(len(sizes))) * (_GROUP_SWEEPS if len(sizes) > 1 else 1):
            own = owners == k
            shifts[own] = 0.0
            pulls = row_weights * np.bincount(groups[k], shifts[groups].sum(axis=0), n_groups)
            noise = self.rng.standard_normal(np.count_nonzero(own)) / np.sqrt(precisions[own])
            shifts[own] = noise - pulls[own] / precisions[own]
        return posterior.group_mean + shifts

    def _serial_shifts(self, prior_precisions: Floats) -> Floats:
        """Under AR(1) errors, the effects' errors are those of a least-squares fit to noise."""
        from scipy.sparse import diags, vstack
        from scipy.sparse.linalg import lsqr

        data, medians = self.everything, self.model.posterior.medians
        timeline, rows = data.timelines[0], np.arange(data.n_rows)
        own, earlier = (diags(f / medians["sigma"]) for f in timeline.whitening(medians["rho"]))
        whitened = own @ scaled_indicators(data, rows)
        whitened += earlier @ scaled_indicators(data, timeline.previous)
        matrix = vstack([whitened, diags(np.sqrt(prior_precisions))], format="csr")
        scales = np.asarray(matrix.power(2).sum(axis=0)).ravel() ** -0.5
        noise = self.rng.standard_normal(matrix.shape[0])
        return scales * lsqr(matrix @ diags(scales), noise, iter_lim=_MOST_ITERATIONS)[0]
