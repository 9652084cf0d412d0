"""Options that `select` and `predict` share, and checks of their values."""

import argparse
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gamselbayes._engines.limits import total_memory

# How an option takes a list of names.
NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def add_file_arguments(parser: argparse.ArgumentParser, others: str = "") -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help=f"text, Parquet, Feather or xlsx, perhaps compressed; - for standard input{others}",
    )
    group = parser.add_argument_group("reading the file (detected unless given)")
    add = group.add_argument
    add("--sheet", help="name or number of a workbook's sheet")
    header = group.add_mutually_exclusive_group()
    header.add_argument(
        "--header-row", type=int, metavar="N", help="the line or row that names the columns"
    )
    header.add_argument(
        "--no-header", action="store_true", help="the file has none: call its columns V1, V2, ..."
    )
    header.add_argument(
        "--names", type=_names, default=(), metavar="A,B,...", help="or give them these names"
    )
    add("--encoding", help="such as utf-8, cp1252 or shift_jis")
    add("--delimiter", type=_delimiter, help="comma, semicolon, tab, space or one character")
    add("--decimal", type=_decimal_mark, metavar="{point,comma}", help="the decimal mark")
    add("--date-order", choices=("dmy", "mdy"), help="for dates such as 01/02/2024")
    add(
        "--max-unpacked",
        type=_size,
        default=max(total_memory() / 4 / 2**30, 1.0),
        metavar="GIB",
        help="refuse a file that unpacks to more (default: a quarter of the memory)",
    )
    for flag, meaning in (
        ("--na", "further spellings of a missing value, such as -999"),
        ("--not-na", "spellings that are real values here, such as NA for Namibia"),
    ):
        add(flag, nargs="+", action="extend", default=[], metavar="TEXT", help=meaning)


def probability(text: str) -> float:
    if not 0 < (value := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"must be a number between 0 and 1, not {text!r}")
    return value


def check_files(inputs: Iterable[str], outputs: Iterable[str | None]) -> None:
    """Fail now, rather than after a long fit, if a file cannot or must not be written."""
    taken = [Path(name).resolve() for name in inputs]
    for name in outputs:
        if name is None:
            continue
        path = Path(name).resolve()
        if path.is_dir():
            raise ValueError(f"{name!r} is a folder; give the name of a file to write")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {name}: the folder {Path(name).parent} does not exist")
        if any(_same_file(path, other) for other in taken):
            raise ValueError(f"writing {name} would overwrite a file that this command also uses")
        taken.append(path)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _size(text: str) -> float:
    if not (value := _number(text)) > 0:
        raise argparse.ArgumentTypeError(f"must be a positive number of GiB, not {text!r}")
    return value


def _names(text: str) -> list[str]:
    return text.split(",")


def _same_file(path: Path, other: Path) -> bool:
    return path.samefile(other) if path.exists() and other.exists() else path == other


def _delimiter(text: str) -> str:
    delimiter = _DELIMITERS.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError("must be comma, semicolon, tab, space or one character")
    return delimiter


def _decimal_mark(text: str) -> str:
    if text not in _DECIMAL_MARKS:
        raise argparse.ArgumentTypeError("must be point or comma")
    return _DECIMAL_MARKS[text]
