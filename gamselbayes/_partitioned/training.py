"""From a Dask DataFrame to a `Dataset`: a sample of it that knows the whole, or else all of it."""

from dataclasses import replace
from typing import Any, NamedTuple

import dask.dataframe as dd
import pandas as pd

from gamselbayes._data.training import TableRules, Totals, Training, read_training
from gamselbayes._families import Family
from gamselbayes._partitioned.arguments import Misaligned, bundle, distribute, shuffle_warnings
from gamselbayes._partitioned.collecting import collect
from gamselbayes._partitioned.excerpt import N_SAMPLED
from gamselbayes._partitioned.layout import Layout
from gamselbayes._partitioned.products import Reader
from gamselbayes._partitioned.sketches import MOST_LEVELS
from gamselbayes._partitioned.summary import Summary, summarise_table
from gamselbayes._partitioned.table import PartitionedTable
from gamselbayes._tables.table import read_values
from gamselbayes._tables.text import is_mostly_distinct, with_times

_AS_COLUMNS = "make it a column of X, and pass its name"


class _Obstacle(NamedTuple):
    """Why a table must be collected."""

    cause: str
    remedy: str
    n_bytes: int | None = None


def read_partitioned(X: Any, given: dict[str, Any], family: Family, rules: TableRules) -> Training:
    """Take the arguments of `read_training`, of which some are Dask's."""
    found = _needs_rows(X, family, rules) or _read_in_place(X, given, family, rules)
    if isinstance(found, _Obstacle):
        table, collected = collect(X, given, *found)
        found = read_training(table, collected, family, rules)
    return found._replace(notes=[*found.notes, *shuffle_warnings(X, given)])


def _needs_rows(X: Any, family: Family, rules: TableRules) -> _Obstacle | None:
    if not isinstance(X, dd.DataFrame):
        return _Obstacle("X is no Dask DataFrame", "pass one, with the others as its columns")
    if not family.is_quadratic:
        return _Obstacle(
            f"family={family.arguments['family']!r} needs all its rows at once",
            "fit a sample of the rows, or use family='gaussian', which is fitted in place",
        )
    if rules.autoregressive:
        return _Obstacle(
            "autoregressive errors need all its rows at once",
            "fit fewer rows, or add the previous response as a predictor instead",
        )
    return None


def _read_in_place(
    X: dd.DataFrame, given: dict[str, Any], family: Family, rules: TableRules
) -> Training | _Obstacle:
    table = bundle(X, given)
    can_fetch = not table.arguments.loose  # within three passes, of which `distribute` takes one
    try:
        table, index_notes = distribute(table)
        if loose := table.arguments.loose:
            return _Obstacle(f"{loose[0]} does not match the partitions of X", _AS_COLUMNS)
        layout = Layout.of(table, rules)
        summary = summarise_table(table.frame, layout)
    except Misaligned as error:
        return _Obstacle(str(error), _AS_COLUMNS)
    if summary is None or summary.rows.n_rows <= N_SAMPLED:
        return _Obstacle("it has few rows", "use fewer columns", summary.n_bytes if summary else 0)

    layout = replace(layout, identifiers=_identifiers(layout, summary))
    have_gaps = any(summary.rows.gaps[layout.titles[j]].n_rows for j in layout.identifiers)
    if have_gaps and layout.missing != "indicate":  # so rows were lost for nothing
        summary, can_fetch = summarise_table(table.frame, layout) or summary, False
    # The excerpt has only complete rows, and may have none.
    summary.rows.check([layout.titles[j] for j in layout.predictors.values()], layout.missing)

    def read(rows: pd.DataFrame) -> Training:
        own, roles = table.arguments.unpack(rows)
        return read_training(own, roles, family, rules, _totals(layout, summary))

    excerpt, schema, notes = read(summary.excerpt.rows)
    notes += index_notes
    excerpt = replace(excerpt, positions=summary.excerpt.priorities.positions)
    if excerpt.n_rows == schema.n_rows:
        return Training(excerpt, schema, notes)
    for kind, j in zip(schema.kinds, layout.predictors.values(), strict=True):
        if obstacle := _uncounted(layout.titles[j], kind, summary, j):
            return obstacle
    keeps_all = schema.n_rows == summary.rows.n_rows
    reader = Reader(table.arguments, layout, schema, family, summary.weights, keeps_all)
    remote = PartitionedTable(table.frame, reader, summary, excerpt, read if can_fetch else None)
    return Training(remote.sample(excerpt), schema, notes)


def _totals(layout: Layout, summary: Summary) -> Totals:
    labels = {
        name: (own.n_labels, own.n_present)
        for name, j in layout.predictors.items()
        if (own := summary.cardinalities.get(j))
    }
    return Totals(summary.rows, summary.size(layout.weighting), summary.weights, labels)


def _identifiers(layout: Layout, summary: Summary) -> frozenset[int]:
    found = set()
    for j in layout.predictors.values():
        own = summary.cardinalities.get(j)
        if own and is_mostly_distinct(own.n_labels, own.n_present):
            series = read_values(layout.titles[j], summary.excerpt.rows[j])
            if with_times(series)[0].is_coded:
                found.add(j)
    return frozenset(found)


def _uncounted(title: str, kind: str, summary: Summary, j: int) -> _Obstacle | None:
    """Find a factor whose levels the summary could not count."""
    if kind == "category" and summary.is_too_varied(j):
        cause = f"{title} has more than {MOST_LEVELS:,} levels"
        return _Obstacle(cause, "merge its levels, drop it, or pass it as groups", summary.n_bytes)
    if j in summary.cardinalities and j in summary.numbers and len(summary.numbers[j].values):
        cause = f"{title} holds numbers in some partitions and labels in others"
        return _Obstacle(cause, "convert it to one type", summary.n_bytes)
    return None
