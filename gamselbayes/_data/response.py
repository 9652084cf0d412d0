"""Check a response against its family, and code it as floats."""

import numpy as np

from gamselbayes._families import Family
from gamselbayes._tables.series import Label, Series, count_rows
from gamselbayes._tables.table import listing
from gamselbayes._utils.typing import Floats


def read_response(
    series: Series, family: Family, precisions: Floats | None = None
) -> tuple[Floats, tuple[Label, ...]]:
    """Return the response and, if it is binomial, its two classes with the event last."""
    title = f"the response {series.title}"
    if series.kind in ("date", "duration"):
        raise ValueError(f"{title} holds {series.kind}s; convert it to numbers")
    if family.is_binary and precisions is not None:
        return _read_successes(series, precisions, title), (0, 1)
    if family.is_binary:
        return _read_binary(series, title)
    if series.is_coded:
        labels = series.coded()[1]
        remedy = 'use family="binomial"' if len(labels) == 2 else "convert it to numbers"
        raise ValueError(f"{title} holds the labels {listing(labels)}, not numbers; {remedy}")
    response = np.ascontiguousarray(series.numbers(), dtype=np.float64)
    family.check(response, precisions, title)
    if response.min() == response.max():
        raise ValueError(
            f"{title} is constant (always {response[0]:g}), so there is nothing to fit"
        )
    return response, ()


def _read_successes(series: Series, trials: Floats, title: str) -> Floats:
    successes = series.numbers().astype(np.float64)
    for marked, fault, remedy in (
        (successes < 0, "is negative", "correct it"),
        (successes % 1 != 0, "is fractional", "multiply a proportion by its trials"),
        (successes > trials, "exceeds trials", "trials counts successes and failures together"),
    ):
        if marked.any():
            raise ValueError(
                f"{title} {fault} in {count_rows(marked)}, but with trials it must count the "
                f"successes; {remedy}"
            )
    if not successes.any() or (successes == trials).all():
        raise ValueError(f"{title} has only one class: the trials all fail, or all succeed")
    return successes / trials


def _read_binary(series: Series, title: str) -> tuple[Floats, tuple[Label, ...]]:
    if not series.is_coded:
        values = series.numbers()
        low, high = values.min(), values.max()
        event = values == high
        if np.count_nonzero(event) + np.count_nonzero(values == low) == len(values):
            return event.astype(np.float64), (low.item(), high.item())
    codes, classes = series.coded()
    if len(classes) == 1:
        raise ValueError(
            f'{title} has only one class, {classes[0]!r}; family="binomial" needs two values'
        )
    if len(classes) > 2:
        remedy = "recode it or choose another family"
        if not series.is_coded and series.values.min() >= 0:
            if series.values.max() <= 1:
                remedy = "for proportions, pass the counts of successes as y, with their trials"
            elif (series.values % 1 == 0).all():
                remedy = f"for counts of successes pass trials, or else {remedy}"
        raise ValueError(
            f"{title} has {len(classes)} distinct values ({listing(classes)}), but "
            f'family="binomial" needs exactly two; {remedy}'
        )
    return codes.astype(np.float64), classes
