"""Write a file so that a failure leaves the older one whole, and the error names the file."""

import errno
import io
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

# A name here, such as /dev/stdout, stands for an open stream even if it leads to a plain file.
_STREAM_FOLDERS = ("/dev", "/dev/fd", "/proc/self/fd")


@contextmanager
def replacing(path: str | os.PathLike[str], *, even_read_only: bool = False) -> Iterator[BinaryIO]:
    """Open a new file, which takes the place of `path` only if the block ends without an error."""
    name = os.fsdecode(path)
    try:
        exists = os.path.exists(name)
        if exists and _is_stream(name):
            with open(name, "wb") as file:
                yield file
            return
        target = Path(os.path.realpath(name))
        if exists and not even_read_only and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        write = _in_place if exists and not os.access(target.parent, os.W_OK) else _beside
        with write(target) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), name) from None


@contextmanager
def replacing_text(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """Do as `replacing`, for UTF-8 text whose line ends are written as they are."""
    with replacing(path) as file, as_text(file) as text:
        yield text


@contextmanager
def as_text(file: BinaryIO) -> Iterator[TextIO]:
    # Text that is written through leaves nothing behind to flush after a failure.
    text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
    yield text
    text.detach()


def _is_stream(name: str) -> bool:
    return not os.path.isfile(name) or os.path.dirname(os.path.abspath(name)) in _STREAM_FOLDERS


@contextmanager
def _beside(target: Path) -> Iterator[BinaryIO]:
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(scratch, "xb") as file:
            if target.is_file():
                scratch.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        if scratch.exists():
            scratch.unlink()


@contextmanager
def _in_place(target: Path) -> Iterator[BinaryIO]:
    """Rewrite a file whose folder takes no new one, and put its content back on a failure."""
    older = target.read_bytes()
    try:
        with open(target, "r+b") as file:
            yield file
            file.truncate()
    except BaseException:
        with open(target, "r+b") as file:
            file.write(older)
            file.truncate()
        raise
