"""A surveyed table in the form that the design, the engines and the checks ask for."""

from dataclasses import replace

import dask.dataframe as dd
import numpy as np

from gamselbayes._design.crossings import Crossings
from gamselbayes._design.dataset import Column, Dataset
from gamselbayes._design.design import Design
from gamselbayes._design.resampling import unweighted
from gamselbayes._design.schema import ColumnKind
from gamselbayes._design.series import label_text
from gamselbayes._design.statistics import Statistics
from gamselbayes._design.whole import Distribution
from gamselbayes._partitioned.products import Reader, cross_products
from gamselbayes._partitioned.survey import Survey
from gamselbayes._typing import Floats, Values


def as_sample(frame: dd.DataFrame, reader: Reader, survey: Survey, excerpt: Dataset) -> Dataset:
    """Return the random sample in the survey's excerpt, which was read as `excerpt`."""
    draws, whole = survey.excerpt.draws, PartitionedTable(frame, reader, survey, excerpt)
    frequencies = None
    if excerpt.frequencies is not None:  # which have mostly been spent on the rows' chances
        repeats = np.maximum(np.rint(draws.counts[draws.sample] / draws.least_count), 1.0)
        frequencies = repeats * min(whole.size / repeats.sum(), 1.0)
    return replace(excerpt.take(draws.sample), frequencies=frequencies, whole=whole)


class PartitionedTable:
    """See `Whole`."""

    def __init__(
        self, frame: dd.DataFrame, reader: Reader, survey: Survey, excerpt: Dataset
    ) -> None:
        self._frame, self._reader, self._survey = frame, reader, survey
        layout, schema = reader.layout, reader.schema
        self.n_rows, self.size = schema.n_rows, survey.size(layout.weighting)
        self.response = self._scaled(*survey.numbers[layout.roles["y"]].distribution())
        self.columns = [
            self._distribution(column, kind, layout.predictors[column.name])
            for column, kind in zip(excerpt.columns, schema.kinds, strict=True)
        ]
        self.log_precisions = 0.0
        if layout.weighting == "precision":
            self.log_precisions = survey.log_weights - self.n_rows * np.log(schema.mean_precision)
        groupings = zip(layout.groups, schema.groupings, strict=True)
        counts = np.array(
            [survey.labels[j].counts.get(x, 1) for j, g in groupings for x in g.labels]
        )
        self.group_counts = counts * (self.size * len(layout.groups) / (counts.sum() or 1))
        self.excerpt, self.runs = replace(excerpt, frequencies=None), survey.excerpt.draws.runs
        if excerpt.frequencies is not None:
            runs = unweighted(replace(excerpt, positions=None).take(self.runs), len(self.runs))
            self.runs = runs.positions_in_table(np.arange(runs.n_rows))

    def cross_products(
        self, design: Design, removed: Floats | None = None
    ) -> tuple[Statistics, Crossings | None]:
        return cross_products(self._frame, self._reader, design, removed)

    def _distribution(self, column: Column, kind: ColumnKind, j: int) -> Distribution:
        survey, draws = self._survey, self._survey.excerpt.draws
        if kind == "identifier":
            return self._scaled(np.zeros(1), np.ones(1))
        if column.levels is not None:
            counts = survey.labels[j].counts.copy()
            if j in survey.numbers:  # from partitions in which it is all missing
                counts[None] = counts.get(None, 0) + survey.numbers[j].n_missing
            codes = {level: code for code, level in enumerate(column.levels)}
            places = [len(codes) - 1 if x is None else codes[label_text(x)] for x in counts]
            return self._scaled(np.array(places), np.array([*counts.values()]))
        if j not in survey.varieties:
            return self._scaled(*survey.numbers[j].distribution())
        # Dates as text could not be read before all were seen, so the excerpt stands for them.
        weights = draws.counts.copy()
        weights[draws.sample] = np.maximum(weights[draws.sample], draws.least_count)
        return self._scaled(column.values, weights)

    def _scaled(self, values: Values, counts: Floats | None) -> Distribution:
        assert counts is not None
        return Distribution(values, counts * (self.size / counts.sum()))
