"""Tell the user of rows whose predictions rest on extrapolation."""

import numpy as np

from gamselbayes._results.model import Model
from gamselbayes._tables.series import count_rows
from gamselbayes._tables.table import listing
from gamselbayes._terms.new_rows import NewRows
from gamselbayes._utils.threads import single_blas_thread
from gamselbayes._utils.typing import Floats, Values

_FAR = 0.5  # as a share of the training range
_ROUNDING = 1e-3  # in sds: what a copy of a predictor may be off by
_MOST_NAMED = 5
_CHUNK_ROWS = 16_384


def describe_far_rows(model: Model, rows: NewRows) -> str | None:
    complete = np.ones(rows.n_rows, bool) if rows.incomplete is None else ~rows.incomplete
    found, inside = [], complete.copy()
    for j, predictor in model.design.numeric.items():
        if (
            predictor.has_line
            and (far := _is_far(rows.columns[j], *predictor.ends) & complete).any()
        ):
            found.append(f"{predictor.name!r} is far outside its range in {count_rows(far)}")
            inside &= ~far
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED:] = [f"so are {len(found) - _MOST_NAMED} more predictors"]
    with single_blas_thread(), np.errstate(all="ignore"):
        (apart, names), high = _off_the_cloud(model, rows, inside), _overshooting(model, rows)
    if names:
        found.append(
            f"no training row combines {listing(names, _MOST_NAMED)} with the other predictors as "
            f"in {count_rows(apart)}"
        )
    if (high := high & complete).any():
        found.append(f"the effects add up to far more than any response seen in {count_rows(high)}")
    if not found:
        return None
    return (
        f"some rows are unlike those of the fit: {'; '.join(found)}. Their predictions are "
        "extrapolated, so check their values and units, and see predict_interval"
    )


def _is_far(values: Values, low: Floats | float, high: Floats | float) -> Values:
    margin = _FAR * np.subtract(high, low)
    return (values < low - margin) | (values > high + margin)


def _off_the_cloud(model: Model, rows: NewRows, among: Values) -> tuple[Values, list[str]]:
    """Mark the rows that break the ties among collinear predictors, and name those."""
    region, marked = model.region, np.zeros(rows.n_rows, dtype=bool)
    at_fault = np.zeros(len(region.collinear), dtype=bool)
    low, high = (region.ends + np.array([-_ROUNDING, _ROUNDING]) / 2).T[..., np.newaxis]
    for start in range(0, rows.n_rows if region.collinear else 0, _CHUNK_ROWS):
        some = slice(start, start + _CHUNK_ROWS)
        far = _is_far(region.residuals(model.design, rows.take(some).columns), low, high)
        far &= among[some]
        marked[some] = far.any(axis=0)
        at_fault |= far.any(axis=1)
    return marked, [model.names[j] for j in sorted(np.array(region.collinear)[at_fault])]


def _overshooting(model: Model, rows: NewRows) -> Values:
    marked, rule = np.zeros(rows.n_rows, dtype=bool), model.cautious_rule
    for start in range(0, 0 if model.region.ceiling is None else rows.n_rows, _CHUNK_ROWS):
        some = slice(start, start + _CHUNK_ROWS)
        marked[some] = (
            rule.overshoot(rule.extend(rows.take(some).columns, range(len(model.design.terms)))) > 0
        )
    return marked
