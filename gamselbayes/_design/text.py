"""Tell categories from other things that arrive as text: numbers, dates and identifiers."""

import re

import numpy as np

from gamselbayes._design.series import Label, Series
from gamselbayes._design.table import listing

_FEW_LEVELS = 15  # fewer labels than this make a plausible factor, whatever they look like
_MOST = 0.8

# A number as people write it: 1.5, -2e3, 1,5, $1,200, 12%. A leading zero marks a code instead.
_NUMBER = re.compile(r"\s*[-+]?[$€£]?\s?(?!0\d)[.,]?\d[\d.,]*([eE][-+]?\d+)?\s?[%€]?\s*")
_WHOLE = re.compile(r"\s*[-+]?\d+(\.0)?\s*")
_DATE = re.compile(r"\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([ T].*)?")


def is_identifier(series: Series) -> bool:
    """Tell whether a column has so many labels that most occur about once.

    Raises ValueError for text that is really numbers or dates, as only the user knows which.
    """
    codes, labels = series.coded()
    n_present = np.count_nonzero(codes >= 0)
    if series.kind == "text":
        _refuse_numbers(series.title, labels)
    if len(labels) >= _FEW_LEVELS and len(labels) > n_present / 2:
        return True
    if series.kind == "text" and len(labels) >= _FEW_LEVELS:
        dates = [label for label in labels if _DATE.fullmatch(str(label))]
        if len(dates) >= _MOST * len(labels):
            raise ValueError(
                f"{series.title} holds dates as text, such as {dates[0]!r}; convert it to dates, "
                "or to a categorical type if they are labels, or drop it"
            )
    return False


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
