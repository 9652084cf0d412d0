"""Unpack a compressed or zipped table."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from gamselbayes._cli.reading.damage import blamed_on
from gamselbayes._cli.reading.limits import check_unpacked
from gamselbayes._tables.table import listing

ZIP = b"PK\x03\x04"
_BLOCK = 2**24
_MOST_LAYERS = 3  # such as a gzip file in a zip archive
_OTHER_DOCUMENTS = {
    "xl/workbook.bin": "a binary .xlsb workbook",
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a Numbers workbook",
}
_CODECS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(file, compression="zstd"),
}


def unpack(content: bytes, most_gib: float) -> bytes:
    """Return the table inside `content`. An xlsx workbook, though a zip archive, stays whole."""
    for _ in range(_MOST_LAYERS):
        codec = next((codec for magic, codec in _CODECS.items() if re.match(magic, content)), None)
        if codec is not None:
            content = _read(partial(codec, io.BytesIO(content)), most_gib)
        elif content.startswith(ZIP):
            with blamed_on("the compressed file"):
                archive = zipfile.ZipFile(io.BytesIO(content))
            if (member := _table_member(archive, most_gib)) is None:
                break
            content = _read(partial(archive.open, member), most_gib)
    return content


def _read(open_stream: Callable[[], Any], most_gib: float) -> bytes:
    unpacked = io.BytesIO()
    with blamed_on("the compressed file"), open_stream() as stream:
        while unpacked.tell() <= most_gib * 2**30 and (block := stream.read(_BLOCK)):
            unpacked.write(block)
    check_unpacked(unpacked.tell(), most_gib)
    return unpacked.getvalue()


def _table_member(archive: zipfile.ZipFile, most_gib: float) -> zipfile.ZipInfo | None:
    """Return the archive's one file, or None if the archive is a workbook."""
    names = archive.namelist()
    # No member is read beyond the size that it declares.
    check_unpacked(sum(member.file_size for member in archive.infolist()), most_gib)
    for part, kind in _OTHER_DOCUMENTS.items():
        if part in names:
            raise ValueError(f"the file is {kind}; save its table as plain xlsx or CSV")
    if "[Content_Types].xml" in names:
        return None
    # macOS adds hidden files of its own to an archive.
    files = [m for m in archive.infolist() if not (m.is_dir() or _is_hidden(m.filename))]
    if len(files) != 1:
        held = listing([member.filename for member in files]) or "no file"
        raise ValueError(f"the zip archive holds {held}; unzip it and give the one with the table")
    if files[0].flag_bits & 1:
        raise ValueError("the zip archive has a password; unzip it first")
    return files[0]


def _is_hidden(name: str) -> bool:
    return PurePosixPath(name).name.startswith(".")
