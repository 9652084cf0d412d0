"""Tell categories from other things that arrive as text: numbers, dates and identifiers."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gamselbayes._design import times
from gamselbayes._design.series import Label, Series, from_array
from gamselbayes._design.table import listing
from gamselbayes._design.times import DateOrder, UnclearTime
from gamselbayes._typing import Values

_FEW_LEVELS = 15  # fewer labels than this make a plausible factor, whatever they look like
_MOST = 0.8

# A number as people write it: 1.5, -2e3, 1,5, $1,200, 12%. A leading zero marks a code instead.
_NUMBER = re.compile(r"\s*[-+]?[$€£]?\s?(?!0\d)[.,]?\d[\d.,]*([eE][-+]?\d+)?\s?[%€]?\s*")
_WHOLE = re.compile(r"\s*[-+]?\d+(\.0)?\s*")
_INVISIBLE = re.compile("[\xad\u200b-\u200f\u2060\ufeff]")
_DATE = re.compile(r"\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([ T].*)?")


def with_times(series: Series) -> tuple[Series, DateOrder | None]:
    """Turn text into dates or durations if it holds them, and return the order of day and month."""
    if series.kind != "text":
        return series, None
    labels = [str(label) for label in series.labels]
    # A few times of day make a factor, but as an identifier they would be lost.
    if times.look_like_durations(labels, clock=is_mostly_distinct(len(labels), len(series))):
        return _as_times(series, times.read_durations(labels)), None
    if not times.look_like_dates(labels):
        return series, None
    try:
        dates, order = times.read_dates(labels)
    except UnclearTime as doubt:
        note = (
            f"{series.title} was not read as dates because of {doubt.label!r}, {doubt}; "
            "write its dates like 2024-01-31, or make it categorical if they are labels"
        )
        return replace(series, note=note), None
    return _as_times(series, dates), order


def as_fitted_times(series: Series, kind: str, order: DateOrder | None) -> Series:
    """Read new text of a column that held the `kind` "date" or "duration" in the fit."""
    codes, found = series.coded()
    labels = [str(label) for label in found]
    try:
        values = (
            times.read_dates(labels, order)[0] if kind == "date" else times.read_durations(labels)
        )
    except UnclearTime as doubt:
        raise ValueError(
            f"{series.title} holds {doubt.label!r}, {doubt}; convert it to {kind}s, as in the fit"
        ) from None
    return _as_times(replace(series, values=codes), values)


def twin_levels(title: str, labels: Iterable[Label]) -> str | None:
    """Point out two labels that differ only in case, spacing, Unicode form or a final stop."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            plain = _INVISIBLE.sub("", unicodedata.normalize("NFKC", label)).casefold()
            twin = seen.setdefault(" ".join(plain.split()).rstrip(".\u3002 ") or label, label)
            if twin != label:
                # Two forms of one accented letter look the same until they are spelled out.
                same = len({unicodedata.normalize("NFC", text) for text in (twin, label)}) == 1
                pair = " and ".join(map(ascii if same else repr, (twin, label)))
                return f"{title} has both {pair}, as separate levels; respell one if they are one"
    return None


def is_mostly_distinct(n_labels: int, n_rows: int) -> bool:
    return n_labels >= _FEW_LEVELS and n_labels > n_rows / 2


def is_identifier(series: Series, in_all: tuple[int, int] | None = None) -> bool:
    """Tell whether a column has so many labels that most occur about once.

    If it is part of a longer one, `in_all` counts that one's labels and the rows that have any.
    Raises ValueError for text that is really numbers or dates, as only the user knows which.
    """
    codes, labels = series.coded()
    n_present = int(np.count_nonzero(codes >= 0))
    if series.kind == "text":
        _refuse_numbers(series.title, labels)
    if is_mostly_distinct(*(in_all or (len(labels), n_present))):
        return True
    if series.kind == "text" and len(labels) >= _FEW_LEVELS:
        dates = [label for label in labels if _DATE.fullmatch(str(label))]
        if len(dates) >= _MOST * len(labels):
            raise ValueError(
                f"{series.title} holds dates as text, such as {dates[0]!r}, that are ambiguous or "
                "invalid; convert it to dates, or to a categorical type if they are labels"
            )
    return False


def _as_times(series: Series, of_labels: Values) -> Series:
    return from_array(series.title, of_labels[series.values], series.missing)


def _refuse_numbers(title: str, labels: tuple[Label, ...]) -> None:
    numbers = [label for label in labels if _NUMBER.fullmatch(str(label))]
    if len(numbers) < max(3, _MOST * len(labels)):
        return
    if len(labels) < _FEW_LEVELS and all(_WHOLE.fullmatch(str(label)) for label in numbers):
        return
    others = sorted(set(labels) - set(numbers), key=str)
    if others:
        raise ValueError(
            f"{title} holds numbers mixed with the text {listing(others)}; correct those entries "
            "or make them missing and convert it to numbers, or convert it to a categorical type"
        )
    raise ValueError(
        f"{title} holds numbers as text, such as {numbers[0]!r}; convert it to numbers, "
        "or to a categorical type if they are labels, or drop it"
    )
