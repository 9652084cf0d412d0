"""Write CSV in which users' names and levels stay text, in a spreadsheet and on a terminal."""

import csv
import math
import re
from collections.abc import Iterable
from functools import partial
from types import SimpleNamespace
from typing import TextIO

# A spreadsheet evaluates a cell that starts with one of these, even inside quotes.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# What a terminal obeys, the marks that reverse text included.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_CONTROL_OR_BREAK = re.compile(rf"{_CONTROL.pattern}|[\t\r\n]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")


def write_csv(
    stream: TextIO, header: Iterable[str], rows: Iterable[Iterable[object]], delimiter: str = ","
) -> None:
    """Write a table to `stream`, which should be opened with `newline=""`.

    Numbers keep every digit, None and NaN become empty cells, and text that a spreadsheet would
    evaluate gets a leading apostrophe. Control characters are spelled out, but for tabs and line
    breaks that go elsewhere than a terminal.
    """
    # The csv module quotes a carriage return only if lines end with one, so drop it afterwards.
    lines = SimpleNamespace(write=lambda line: stream.write(line[:-2] + "\n"))
    writer = csv.writer(lines, delimiter=delimiter)
    cell = partial(_cell, control=_CONTROL_OR_BREAK if stream.isatty() else _CONTROL)
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)


def _cell(value: object, control: re.Pattern[str]) -> object:
    if isinstance(value, str):
        text = control.sub(lambda found: repr(found[0])[1:-1], value)
        is_formula = _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text)
        return "'" + text if is_formula else text
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return value
