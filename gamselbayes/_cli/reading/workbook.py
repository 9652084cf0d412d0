"""Read the sheet that holds the data from an xlsx workbook."""

import io
import re
import warnings
from typing import Any

from gamselbayes._cli.reading.layout import Row, clean, gather, split_header
from gamselbayes._cli.reading.numbers import AMBIGUOUS
from gamselbayes._cli.reading.table import Table, fold
from gamselbayes._design.table import listing
from gamselbayes._optional import require


def read_workbook(
    content: bytes, sheet: str | None, header_row: int | None, decimal: str | None, wanted: str
) -> Table:
    """Read `sheet`, or else the only one that has a column named `wanted`."""
    openpyxl = require("openpyxl", "cli")
    try:
        # Its warnings are about styles and extensions, which do not bear on the values.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            sheets = {title: _rows(book[title], decimal) for title in _named(titles, sheet)}
    except MemoryError:
        raise
    except Exception as error:  # damage surfaces as any error of zipfile, zlib, XML or openpyxl
        raise ValueError(
            f"the file is a damaged xlsx workbook, or another kind of zip archive ({error})"
        ) from error

    if not titles:
        raise ValueError("the workbook is damaged, or has no sheet with cells")
    if not sheets:
        raise ValueError(f"the workbook has no sheet {sheet!r}; it has {listing(titles)}")
    filled = [title for title, rows in sheets.items() if rows] or list(sheets)[:1]
    fitting = [title for title in filled if _has(sheets[title], header_row, wanted)] or filled
    if len(fitting) > 1:
        raise ValueError(f"the data could be on {listing(fitting)}; choose with --sheet")
    return gather(sheets[fitting[0]], header_row)


def _named(titles: list[str], sheet: str | None) -> list[str]:
    if sheet is None:
        return titles
    by_name = [title for title in titles if fold(title) == fold(sheet)]
    return by_name or [title for i, title in enumerate(titles, 1) if str(i) == sheet]


def _has(rows: list[Row], header_row: int | None, name: str) -> bool:
    leading, _ = split_header(rows, header_row)
    return bool(leading) and fold(name) in (fold(clean(cell)) for cell in leading[-1].cells)


def _rows(page: Any, decimal: str | None) -> list[Row]:
    page.reset_dimensions()  # some writers declare too few rows, and the rest would be lost
    rows = [
        Row(place, [_text(value, decimal or ".") for value in values])
        for place, values in enumerate(page.iter_rows(values_only=True), 1)
        if any(value is not None for value in values)
    ]
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _text(value: object, decimal: str) -> str:
    """Spell a cell as text, since a column may mix true numbers with typed-in ones."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = repr(value).removesuffix(".0").replace(".", decimal)
    return text + "0" if re.match(AMBIGUOUS, text) else text
