"""Decode a text file."""

import codecs
import re
from contextlib import suppress

from gamselbayes._cli.reading.table import quote, warn

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]|\x00[^\x00\t\r\n ,;|\"]")


def as_utf8(content: bytes, encoding: str | None) -> bytes:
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
        raise ValueError(
            "the file is damaged, or is not CSV or other text, Parquet, Feather or xlsx"
        )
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
            warn(
                f"{problem}, so the file was read as Windows-1252: {quote(excerpt)}; "
                "give --encoding if that is wrong"
            )
            return text.encode()
    raise ValueError(
        f"{problem}; save the file as UTF-8, or name its code page with --encoding "
        "(such as cp1252, cp1251, gbk or shift_jis)"
    )
