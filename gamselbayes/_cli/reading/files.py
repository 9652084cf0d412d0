"""Read a table from a file, whose format is told by its content and never by its name."""

import re
import sys
from argparse import Namespace
from pathlib import Path

from gamselbayes._cli.reading.delimited import read_delimited
from gamselbayes._cli.reading.packed import ZIP, unpack
from gamselbayes._cli.reading.table import FileTable, warn
from gamselbayes._cli.reading.typed import read_feather, read_parquet
from gamselbayes._cli.reading.workbook import read_workbook

_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# How the files start that are sound, but in a format that is not read.
_UNREAD = {
    _OLD_OFFICE: "an old .xls workbook",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table[ >])": "XML or a web page",
    rb"(?s).{257}ustar(\x0000|  \x00)": "a tar archive",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"(RD[XA][23]\n)?X\n\x00": "an R data file",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"FEA1\x00": "in version 1 of Feather",
}


def read_table(args: Namespace, wanted: str) -> FileTable:
    """Read `args.file`. The name of one column, `wanted`, helps to find the sheet and delimiter."""
    read = sys.stdin.buffer.read if args.file == "-" else Path(args.file).read_bytes
    table = _from_source(unpack(read(), args.max_unpacked), args, wanted)
    if not table.places:
        raise ValueError("the file has no data rows")
    last_row = () if table.typed else (column[-1].as_py() for column in table.columns)
    if _TOTAL.fullmatch(label := next(filter(None, last_row), "")):
        warn(f"{table.place(-1)} starts with {label!r}; delete it if it sums up the others")
    return table


def _from_source(content: bytes, args: Namespace, wanted: str) -> FileTable:
    if content.startswith(ZIP):
        return read_workbook(content, args, wanted)
    _refuse_other_formats(content)
    if args.sheet is not None:
        raise ValueError("--sheet is for xlsx workbooks, and the file is not one")
    is_parquet = content.startswith(b"PAR1\x15") or content.endswith(b"\0PAR1")
    if not is_parquet and not content.startswith(b"ARROW1\0"):
        return read_delimited(content, args, wanted)
    if args.no_header or args.names:
        raise ValueError("the file names its own columns; omit --no-header and --names")
    return (read_parquet if is_parquet else read_feather)(content, args.max_unpacked)


def _refuse_other_formats(content: bytes) -> None:
    if content.startswith(_OLD_OFFICE) and "EncryptedPackage".encode("utf-16-le") in content:
        raise ValueError("the workbook has a password; save it without one")
    for start, kind in _UNREAD.items():
        if re.match(start, content):
            raise ValueError(f"the file is {kind}; give the table as CSV, xlsx or Parquet")
