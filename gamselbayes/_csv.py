"""Write CSV in which users' names and levels stay text when a spreadsheet opens it."""

import csv
import math
import re
from collections.abc import Iterable
from types import SimpleNamespace
from typing import TextIO

# A spreadsheet evaluates a cell that starts with one of these, even inside quotes.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")


def write_csv(stream: TextIO, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table to `stream`, which should be opened with `newline=""`.

    Numbers keep every digit, None and NaN become empty cells, and text that a spreadsheet would
    evaluate gets a leading apostrophe.
    """
    # The csv module quotes a carriage return only if lines end with one, so drop it afterwards.
    writer = csv.writer(SimpleNamespace(write=lambda line: stream.write(line[:-2] + "\n")))
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        is_formula = _FORMULA.match(value) and not _SIGNED_NUMBER.fullmatch(value)
        return "'" + value if is_formula else value
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return value
