"""Tell the user of rows whose predictions rest on extrapolation."""

import numpy as np

from gamselbayes._results.model import Model
from gamselbayes._tables.predictors import MOST_NAMED, describe_far, is_far
from gamselbayes._tables.series import count_rows
from gamselbayes._tables.table import listing
from gamselbayes._terms.new_rows import NewRows
from gamselbayes._utils.threads import single_blas_thread
from gamselbayes._utils.typing import Values

_ROUNDING = 1e-3  # in sds: what a copy of a predictor may be off by
_CHUNK_ROWS = 16_384


def describe_far_rows(model: Model, rows: NewRows) -> str | None:
    complete = np.ones(rows.n_rows, bool) if rows.incomplete is None else ~rows.incomplete
    far, inside = {}, complete.copy()
    for j, predictor in model.design.numeric.items():
        if predictor.has_line and (own := is_far(rows.columns[j], *predictor.ends)).any():
            far[predictor.name] = own & complete
            inside &= ~own
    found = describe_far(far)
    with single_blas_thread(), np.errstate(all="ignore"):
        (apart, names), high = _off_the_cloud(model, rows, inside), _overshooting(model, rows)
    if names:
        found.append(
            f"no training row combines {listing(names, MOST_NAMED)} with the other predictors as "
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


def _off_the_cloud(model: Model, rows: NewRows, among: Values) -> tuple[Values, list[str]]:
    """Mark the rows that break the ties among collinear predictors, and name those."""
    region, marked = model.region, np.zeros(rows.n_rows, dtype=bool)
    at_fault = np.zeros(len(region.collinear), dtype=bool)
    low, high = (region.ends + np.array([-_ROUNDING, _ROUNDING]) / 2).T[..., np.newaxis]
    for start in range(0, rows.n_rows if region.collinear else 0, _CHUNK_ROWS):
        some = slice(start, start + _CHUNK_ROWS)
        far = is_far(region.residuals(model.design, rows.take(some).columns), low, high)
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
