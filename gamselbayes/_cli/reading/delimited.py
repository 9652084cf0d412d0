"""Decode delimited text and split it into rows."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.csv as arrow_csv

from gamselbayes._cli.reading.layout import N_SAMPLED_ROWS, Row, gather
from gamselbayes._cli.reading.table import Table, quote

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# The comma comes last and so loses ties: it also turns up inside numbers and text.
_DELIMITERS = "\t;|,"
_DECLARED_DELIMITER = re.compile(rb'"?sep=([^\r\n])"?(?=[\r\n])')
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]|\x00[^\x00\t\r\n ,;|\"]")


def read_delimited(
    content: bytes, encoding: str | None, delimiter: str | None, header_row: int | None
) -> Table:
    content = _as_utf8(content, encoding).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if declared := _DECLARED_DELIMITER.match(content):
        delimiter = delimiter or declared[1].decode()
        content = content[declared.end() :]
    delimiter = delimiter or _detect_delimiter(content)
    read_below = partial(_read_regular, content, delimiter)
    return gather(_rows(content, delimiter), header_row, delimiter, read_below)


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    if encoding := encoding or _wide_encoding(content):
        try:
            return content.decode(encoding).encode()
        except LookupError:
            raise ValueError(f"--encoding {encoding} is unknown; try utf-8 or cp1252") from None
        except UnicodeError:
            raise ValueError(
                f"the file is not valid {encoding}: it is damaged, or needs another --encoding"
            ) from None
    if len(_CONTROL.findall(content[:4096])) > 4:
        raise ValueError("the file is damaged, or is not CSV, TSV, gzip, Parquet or xlsx")
    try:
        content.decode()
    except UnicodeDecodeError as error:
        return _from_code_page(content, error.start)
    return content


def _wide_encoding(content: bytes) -> str | None:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and delimiter.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(content: bytes, position: int) -> bytes:
    """Assume the Western code page, aloud, if the bytes beyond ASCII look like lone accents."""
    lines = content[: position + 1].splitlines()
    problem = f"line {len(lines)} is not UTF-8"
    partly_utf8 = not content.decode(errors="ignore").isascii()
    if not partly_utf8 and not re.search(rb"[\x80-\xff]{3}", content):
        with suppress(UnicodeDecodeError):
            text = content.decode("cp1252")
            excerpt = text[position - min(len(lines[-1]) - 1, 10) : position + 10].splitlines()[0]
            warnings.warn(
                f"{problem}, so the file was read as Windows-1252: {quote(excerpt)}; "
                "give --encoding if that is wrong",
                stacklevel=2,
            )
            return text.encode()
    raise ValueError(
        f"{problem}; save the file as UTF-8, or name its code page with --encoding "
        "(such as cp1252, cp1251, gbk or shift_jis)"
    )


def _detect_delimiter(content: bytes) -> str:
    """Return the delimiter that splits the most lines into the same number of fields."""

    def agreement(delimiter: str) -> int:
        widths: Counter[int] = Counter()
        with suppress(ValueError):
            for row in islice(_rows(content, delimiter), N_SAMPLED_ROWS):
                widths[len(row.cells)] += len(row.cells) > 1
        return max(widths.values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _read_regular(content: bytes, delimiter: str, header: Row) -> list[pa.Array] | None:
    """Read the lines below `header` with Arrow, which is many times faster than `_rows`.

    Return None unless each line is one row of the right width: Arrow cannot say where a file goes
    wrong, and knows nothing of spaces before quotes.
    """
    content = content.rstrip(b"\r\n")
    padded = delimiter == " " or re.search(re.escape(delimiter.encode()) + b' +"', content)
    if padded or content.count(b'"') % 2 or re.search(r"[\r\n]", "".join(header.cells)):
        return None
    names = [str(position) for position in range(len(header.cells))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(use_threads=False, skip_rows=header.place, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except (pa.ArrowException, ValueError):
        return None
    n_breaks = content.count(b"\n") + content.count(b"\r") - content.count(b"\r\n")
    if header.place + table.num_rows != n_breaks + 1:
        return None
    return [column.combine_chunks() for column in table.columns]


def _rows(content: bytes, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    # Strict, because a quote that is never closed would otherwise swallow the rows below it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    place = 1
    try:
        for cells in reader:
            yield Row(place, cells)
            place = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"line {place} has a stray quotation mark or is damaged ({error}); "
            'inside a quoted value, write " as ""'
        ) from None
