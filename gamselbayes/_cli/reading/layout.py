"""Find the header among the rows of a text file or a sheet, and gather the columns below it."""

import re
import unicodedata
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from statistics import median
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gamselbayes._cli.reading.limits import check_width
from gamselbayes._cli.reading.numbers import MISSING_NUMBER, NUMBER_LIKE
from gamselbayes._cli.reading.table import FileTable, quote

_N_SAMPLED_ROWS = 200
_SAMPLE_BUDGET = 2**25  # characters times rows: 200 rows of 800 characters, or 10 of 300,000
_ROWS_PER_CHUNK = 2000  # bounds the number of Python strings alive at once
_PADDING = " \t\r\n\0\xa0\u2009\u200b\u202f\u3000\ufeff"
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)


class Row(NamedTuple):
    place: int
    cells: list[str]


class Header(NamedTuple):
    """What the user said of the header."""

    row: int | None = None
    absent: bool = False
    names: Sequence[str] = ()  # for a file without one; by default V1, V2 and so on


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(_PADDING))


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if "".join(row.cells).strip(_PADDING))


def first_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """Yield enough rows to judge the layout by: fewer if they are long."""
    size = 0
    for count, row in enumerate(islice(rows, _N_SAMPLED_ROWS), 1):
        yield row
        size += len(row.cells) + sum(map(len, row.cells))
        if size * count > _SAMPLE_BUDGET and count > 1:
            return


def split_header(rows: Iterable[Row], header: Header) -> tuple[list[Row], Iterator[Row]]:
    """Return the rows down to the header, and the rest. Blank rows are left out of both."""
    rest = (row for row in filled(rows) if header.row is None or row.place >= header.row)
    sample = []
    for row in first_rows(rest):
        check_width(len(row.cells))
        sample.append(row)
    if header.absent and sample:
        names = header.names or [f"V{j + 1}" for j in range(len(sample[0].cells))]
        return [Row(sample[0].place - 1, list(names))], chain(sample, rest)
    n_leading = 1 if header.row is not None or not sample else _header_position(sample) + 1
    return sample[:n_leading], chain(sample[n_leading:], rest)


def gather(
    rows: Iterable[Row],
    given: Header,
    delimiter: str | None = None,
    read_below: Callable[[Row], list[pa.Array] | None] = lambda header: None,
    has_row_names: Callable[[Row, list[Row]], bool] = lambda header, sample: False,
) -> FileTable:
    """Return the table in `rows`, which are lines of text if there is a delimiter.

    `read_below` may offer the columns under the header at once, if every line there is one row.
    """
    unit = "row" if delimiter is None else "line"
    header, body = _find_header(rows, given, unit)
    sample = list(first_rows(body))
    body = chain(sample, body)
    if named_rows := not given.absent and has_row_names(header, sample):
        header = Row(header.place, ["", *header.cells])
    names = [clean(cell) for cell in header.cells]
    _refuse_short_units(sample, names, unit)
    columns = [_clean_column(column) for column in read_below(header) or ()]
    places: Sequence[int]
    if columns and not _has_blank_row(columns):
        places = range(header.place + 1, header.place + 1 + len(columns[0]))
    else:
        columns, places = _transpose(body, names, unit)
    if named_rows:
        warnings.warn(
            "left out the first field of each row, taking it for a row name as R writes it, "
            "since the header has one field fewer",
            stacklevel=2,
        )
        del names[0], columns[0]
    if not places:
        raise ValueError(f"the file has no data below its header on {unit} {header.place}")
    if _TOTAL.fullmatch(label := next(filter(None, (c[-1].as_py() for c in columns)), "")):
        warnings.warn(
            f"{unit} {places[-1]} starts with {label!r}; delete it if it sums up the others",
            stacklevel=2,
        )
    return FileTable(names, columns, places, unit, delimiter=delimiter)


def _refuse_short_units(sample: list[Row], names: list[str], unit: str) -> None:
    """Between spaces, a row of units has no field for the columns that have no unit."""
    if len(sample) < 2 or not any(names[len(sample[0].cells) :]):
        return
    first, second = (any(NUMBER_LIKE.fullmatch(clean(x)) for x in row.cells) for row in sample[:2])
    if second and not first:
        raise ValueError(
            f"{unit} {sample[0].place} ({quote(' '.join(sample[0].cells).strip())}) is short and "
            "holds no numbers, like a row of units below the header; delete it"
        )


def _has_blank_row(columns: list[pa.Array]) -> bool:
    blank = pc.equal(columns[0], "")
    for column in columns[1:]:
        if not blank.true_count:
            break
        blank = pc.and_(blank, pc.equal(column, ""))
    return bool(blank.true_count)


def _find_header(rows: Iterable[Row], given: Header, unit: str) -> tuple[Row, Iterator[Row]]:
    leading, body = split_header(rows, given)
    if not leading:
        if given.row is not None:
            raise ValueError(f"the file has nothing from {unit} {given.row} on")
        if (row := next(body, None)) is None:
            raise ValueError("the file is empty")
        raise ValueError(
            f"{unit} {row.place} holds numbers where column names should be; "
            f"give --no-header or --names, or --header-row {row.place} if those are the names"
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
