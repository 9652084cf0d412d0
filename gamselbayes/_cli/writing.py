"""Write a table in the format that its file's name promises."""

import bz2
import gzip
import io
import json
import lzma
import math
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np

from gamselbayes._utils.csv import write_csv
from gamselbayes._utils.layout import printable
from gamselbayes._utils.optional import require
from gamselbayes._utils.output import as_text, replacing

_ROWS_AT_ONCE = 10_000
_MOST_SHEET_ROWS = 2**20
_CODECS: dict[str, Any] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_WRITTEN = {"csv": "csv", "tsv": "tsv", "tab": "tsv", "json": "json", "xlsx": "xlsx"}
_WRITTEN |= dict.fromkeys(("parquet", "parq", "pq"), "parquet")
_WRITTEN |= dict.fromkeys(("feather", "arrow", "ipc"), "feather")
# Other endings from which people and programs infer a format.
_OTHERS = (
    "xls xlsm xlsb ods numbers jsonl ndjson xml html htm yaml yml md tex pdf doc docx png jpg jpeg "
    "svg zip zst tar tgz 7z pkl pickle joblib npy npz h5 hdf5 nc mat rds rda rdata dta sav "
    "sas7bdat orc avro db sqlite"
)


def promised_format(path: str) -> str | None:
    """Return the format that a name's ending stands for; None if it stands for none."""
    ending = Path(path).suffix[1:].lower()
    return _WRITTEN.get(ending, ending if ending in (*_CODECS, *_OTHERS.split()) else None)


def warn_of_name(flag: str, path: str | None, content: str, *fitting: str) -> None:
    """Warn if a name stands for none of the `fitting` formats, but for another."""
    if path is not None and (promised := promised_format(path)) not in (None, *fitting):
        warnings.warn(
            f"{flag} writes {content} to {path!r}, not {promised}; rename it", stacklevel=1
        )


def table_format(path: str | None, as_json: bool) -> str:
    """Return the format in which to write to `path`."""
    name = path or "-"
    name = Path(name).stem if promised_format(name) in _CODECS else name
    form = "json" if as_json else _WRITTEN.get(promised_format(name) or "", "csv")
    warn_of_name("--output", name, form.upper(), form)
    return form


def write_text(stream: TextIO, columns: dict[str, Any], form: str) -> None:
    if form == "json":
        lists = {name: list(_values(column)) for name, column in columns.items()}
        print(json.dumps(lists, allow_nan=False), file=stream)
    else:
        write_csv(stream, columns, _rows(columns), delimiter="\t" if form == "tsv" else ",")


def write_file(path: str, columns: dict[str, Any], form: str) -> None:
    codec = _CODECS.get(promised_format(path) or "", lambda file, _: nullcontext(file))
    with replacing(path) as raw, codec(raw, "wb") as file:
        if form in ("csv", "tsv", "json"):
            with as_text(file) as text:
                write_text(text, columns, form)
        else:
            content = io.BytesIO()  # these writers seek, which a pipe or a codec cannot
            (_write_sheet if form == "xlsx" else _write_arrow)(content, columns, form)
            file.write(content.getbuffer())


def _write_arrow(file: BinaryIO, columns: dict[str, Any], form: str) -> None:
    pa = require("pyarrow", "cli")
    table = pa.table(
        {
            name: pa.array(column, from_pandas=True) if isinstance(column, np.ndarray) else column
            for name, column in columns.items()
        }
    )
    module = require(f"pyarrow.{form}", "cli")
    (module.write_table if form == "parquet" else module.write_feather)(table, file)


def _write_sheet(file: BinaryIO, columns: dict[str, Any], form: str) -> None:
    if len(next(iter(columns.values()))) >= _MOST_SHEET_ROWS:
        raise ValueError(f"an {form} sheet holds under {_MOST_SHEET_ROWS:,} rows; write .csv")
    openpyxl = require("openpyxl", "cli")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("predictions")

    def cell(value: object) -> object:
        if isinstance(value, int) and abs(value) >= 10**15:  # a sheet would round it
            value = str(value)
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(page, printable(value))
        text.data_type = "s"  # never a formula
        return text

    page.append(list(map(cell, columns)))
    for row in _rows(columns):
        page.append(list(map(cell, row)))
    book.save(file)


def _rows(columns: dict[str, Any]) -> Iterator[tuple[object, ...]]:
    return zip(*map(_values, columns.values()), strict=True)


def _values(column: Any) -> Iterator[object]:
    """Yield an array's values as plain ones that both CSV and JSON hold."""
    for start in range(0, len(column), _ROWS_AT_ONCE):
        part = column[start : start + _ROWS_AT_ONCE]
        for value in part.tolist() if isinstance(part, np.ndarray) else part.to_pylist():
            if isinstance(value, float):
                yield value if math.isfinite(value) else None
            else:
                yield value if value is None or isinstance(value, int | str) else str(value)
