"""Find the header among the rows of a text file or a sheet, and gather the columns below it."""

import re
import unicodedata
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, islice
from statistics import median
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gamselbayes._cli.reading.numbers import MISSING_NUMBER, NUMBER_LIKE
from gamselbayes._cli.reading.table import Table, quote

N_SAMPLED_ROWS = 200
_ROWS_PER_CHUNK = 2000  # bounds the number of Python strings alive at once
_PADDING = " \t\r\n\0\xa0\u2009\u200b\u202f\u3000\ufeff"
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)


class Row(NamedTuple):
    place: int
    cells: list[str]


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(_PADDING))


def split_header(rows: Iterable[Row], header_row: int | None) -> tuple[list[Row], Iterator[Row]]:
    """Return the rows down to the header, and the rest. Blank rows are left out of both."""
    filled = (row for row in rows if "".join(row.cells).strip(_PADDING))
    if header_row is not None:
        filled = (row for row in filled if row.place >= header_row)
    sample = list(islice(filled, N_SAMPLED_ROWS))
    n_leading = 1 if header_row is not None or not sample else _header_position(sample) + 1
    return sample[:n_leading], chain(sample[n_leading:], filled)


def gather(
    rows: Iterable[Row],
    header_row: int | None,
    delimiter: str | None = None,
    read_below: Callable[[Row], list[pa.Array] | None] = lambda header: None,
) -> Table:
    """Return the table in `rows`, which are lines of text if there is a delimiter.

    `read_below` may offer the columns under the header at once, if every line there is one row.
    """
    unit = "row" if delimiter is None else "line"
    header, body = _find_header(rows, header_row, unit)
    names = [clean(cell) for cell in header.cells]
    columns = [_clean_column(column) for column in read_below(header) or ()]
    places: Sequence[int]
    if columns and reduce(pc.or_, (pc.not_equal(c, "") for c in columns)).false_count == 0:
        places = range(header.place + 1, header.place + 1 + len(columns[0]))
    else:
        columns, places = _transpose(body, names, unit)
    if not places:
        raise ValueError(f"the file has no data below its header on {unit} {header.place}")
    if _TOTAL.fullmatch(label := next(filter(None, (c[-1].as_py() for c in columns)), "")):
        warnings.warn(
            f"{unit} {places[-1]} starts with {label!r}; delete it if it sums up the others",
            stacklevel=2,
        )
    return Table(names, columns, places, unit, delimiter=delimiter)


def _find_header(
    rows: Iterable[Row], header_row: int | None, unit: str
) -> tuple[Row, Iterator[Row]]:
    leading, body = split_header(rows, header_row)
    if not leading:
        if header_row is not None:
            raise ValueError(f"the file has nothing from {unit} {header_row} on")
        if (row := next(body, None)) is None:
            raise ValueError("the file is empty")
        raise ValueError(
            f"{unit} {row.place} holds numbers where column names should be; "
            f"add a header, or give --header-row {row.place} if those are the names"
        )
    *titles, header = leading
    if titles:
        warnings.warn(
            f"took {unit} {header.place} as the header and ignored what is above it "
            "(--header-row chooses another)",
            stacklevel=2,
        )
    return header, body


def _transpose(
    body: Iterator[Row], names: list[str], unit: str
) -> tuple[list[pa.Array], Sequence[int]]:
    places = array("q")
    chunks: list[list[pa.Array]] = [[] for _ in names]
    while batch := list(islice(body, _ROWS_PER_CHUNK)):
        places.extend(row.place for row in batch)
        cells = [
            row.cells if len(row.cells) == len(names) else _fit_width(row, names, unit)
            for row in batch
        ]
        for column, values in zip(chunks, zip(*cells, strict=True), strict=True):
            column.append(_clean_column(pa.array(values, pa.large_string())))
    return [
        pa.chunked_array(chunks.pop(0), pa.large_string()).combine_chunks() for _ in names
    ], places


def _clean_column(cells: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(cells)).as_py():
        return pc.utf8_trim(cells, _PADDING)
    distinct = pc.unique(cells)
    cleaned = pa.array(map(clean, distinct.to_pylist()), pa.large_string())
    return cleaned.take(pc.index_in(cells, distinct))


def _fit_width(row: Row, names: list[str], unit: str) -> list[str]:
    """Add or remove empty cells at the end of a row, unless a value would be lost or misplaced."""
    n_cells, n_names = len(row.cells), len(names)
    counts = f"the header has {n_names} fields but {unit} {row.place} has {n_cells}"
    if extra := next(filter(None, map(clean, row.cells[n_names:])), None):
        raise ValueError(
            f"{counts}, which leaves {quote(extra)} over; "
            "name every column, and quote values that hold the delimiter"
        )
    if any(names[n_cells:]):
        raise ValueError(f"{counts} (it starts {quote(row.cells[0])}); complete it or delete it")
    return (row.cells + [""] * n_names)[:n_names]


def _header_position(sample: list[Row]) -> int:
    """Return the position of the row with the most names above the data; -1 if there is none."""
    words, numbers = [], []
    for row in sample:
        cells = {
            position: text
            for position, text in enumerate(map(clean, row.cells))
            if text.lower() not in MISSING_NUMBER
        }
        numbers.append({position for position in cells if NUMBER_LIKE.fullmatch(cells[position])})
        words.append({position: cells[position] for position in cells.keys() - numbers[-1]})
    widths = [len(named) + len(held) for named, held in zip(words, numbers, strict=True)]
    wide = [i for i, width in enumerate(widths) if 2 * width > median(widths)]
    if len(wide) < 2:
        return wide[0] if wide else 0

    # The lower half of the sample shows which columns hold numbers.
    lower = wide[len(wide) // 2 :]
    numeric = set().union(*(numbers[i] for i in lower)).difference(*(words[i] for i in lower))
    data = (i for i in wide if numbers[i] & numeric and not words[i].keys() & numeric)
    start = next(data, wide[0] + 1)

    def rank(i: int) -> tuple[int, int, int]:
        # Of equals, prefer the one below a blank row, which sets a title apart.
        return len(set(words[i].values())), widths[i], sample[i].place - i

    return max((i for i in wide if i < start), key=rank, default=-1)
