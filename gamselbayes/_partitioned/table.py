"""A surveyed table in the form that the design, the engines and the checks ask for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gamselbayes._data.dataset import Column, Dataset
from gamselbayes._data.remote import Distribution
from gamselbayes._data.resampling import random_places, unweighted
from gamselbayes._data.schema import Schema
from gamselbayes._data.training import Training
from gamselbayes._engines.products.crossings import Crossings
from gamselbayes._engines.products.statistics import Statistics
from gamselbayes._partitioned.arguments import Bundle
from gamselbayes._partitioned.fetching import fetch_rows
from gamselbayes._partitioned.joining import join
from gamselbayes._partitioned.layout import Layout
from gamselbayes._partitioned.products import Reader, cross_products
from gamselbayes._partitioned.survey import Survey
from gamselbayes._tables.periods import places_in_cycle
from gamselbayes._tables.readings import ColumnKind
from gamselbayes._tables.series import Label, from_objects, label_text
from gamselbayes._tables.text import as_fitted_times
from gamselbayes._terms.design import Design
from gamselbayes._utils.typing import Floats, Values


@dataclass(frozen=True)
class Source:
    """A table and what its survey found."""

    table: Bundle
    layout: Layout
    survey: Survey
    read: Callable[[pd.DataFrame], Training]  # rows that include the excerpt's
    has_spare_pass: bool


def as_sample(source: Source, excerpt: Dataset, schema: Schema) -> Dataset:
    """Return the random sample within the survey's excerpt."""
    draws, whole = source.survey.excerpt.draws, PartitionedTable(source, excerpt, schema)
    frequencies = None
    if excerpt.frequencies is not None:  # which have mostly been spent on the rows' chances
        repeats = np.maximum(np.rint(draws.counts[draws.sample] / draws.least_count), 1.0)
        frequencies = repeats * min(whole.size / repeats.sum(), 1.0)
    return replace(excerpt.take(draws.sample), frequencies=frequencies, whole=whole)


class PartitionedTable:
    """See `Whole`."""

    def __init__(self, source: Source, excerpt: Dataset, schema: Schema) -> None:
        self._source, layout, survey = source, source.layout, source.survey
        keeps_all = schema.n_rows == survey.rows.n_rows
        self._reader = Reader(
            source.table.arguments, layout, schema, excerpt.family, survey.weights, keeps_all
        )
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

    def thinned(self, count: int) -> Dataset | None:
        source, survey = self._source, self._source.survey
        if not source.has_spare_pass:
            return None
        repeated = survey.repeats.keys() == survey.lengths.keys()
        lengths = survey.repeats if repeated else survey.lengths
        places = random_places(sum(lengths.values()), count)
        rows = fetch_rows(source.table.frame, source.layout, lengths, places, repeated)
        data = source.read(join([rows, survey.excerpt.rows])).data.take(np.arange(len(rows)))
        return replace(data, frequencies=None) if repeated else data

    def cross_products(
        self, design: Design, removed: Floats | None = None
    ) -> tuple[Statistics, Crossings | None]:
        return cross_products(self._source.table.frame, self._reader, design, removed)

    def _distribution(self, column: Column, kind: ColumnKind, j: int) -> Distribution:
        survey, draws = self._source.survey, self._source.survey.excerpt.draws
        if kind == "identifier":
            return self._scaled(np.zeros(1), np.ones(1))
        if j not in survey.varieties:
            return self._scaled(*survey.numbers[j].distribution())
        if survey.is_too_varied(j):  # times as text, for which the excerpt must stand
            weights = draws.counts.copy()
            weights[draws.sample] = np.maximum(weights[draws.sample], draws.least_count)
            return self._scaled(column.values, weights)
        counts = dict(survey.labels[j].counts)
        if j in survey.numbers:  # from partitions in which it is all missing
            counts[None] = counts.get(None, 0) + survey.numbers[j].n_missing
        values = self._as_in_column(list(counts), column, kind)
        return self._scaled(values, np.array([*counts.values()]))

    def _as_in_column(self, labels: list[Label | None], column: Column, kind: ColumnKind) -> Values:
        if column.levels is not None:
            codes = {level: code for code, level in enumerate(column.levels)}
            return np.array([len(codes) - 1 if x is None else codes[label_text(x)] for x in labels])
        order = dict(self._reader.schema.date_orders).get(column.name)
        text = from_objects(f"column {column.name!r}", labels)
        times = as_fitted_times(text, kind, order)
        return times.with_gaps() if column.period is None else places_in_cycle(times, column.period)

    def _scaled(self, values: Values, counts: Floats | None) -> Distribution:
        assert counts is not None
        return Distribution(values, counts * (self.size / counts.sum()))
