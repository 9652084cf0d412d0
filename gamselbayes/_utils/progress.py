"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from gamselbayes._utils.optional import require

_DELAY = 1.5  # seconds before an unforced bar appears


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Callable[[int, int], None] | None]:
    """Yield a callback that takes (steps done, steps in all), or None if no bar is to show."""
    if not (_can_show() if wanted is None else wanted):
        yield None
        return

    def start() -> Any:
        return require("tqdm", "progress").tqdm(desc="Fitting", file=sys.stderr, leave=bool(wanted))

    bar = start() if wanted else None
    due = time.monotonic() + _DELAY

    def update(done: int, total: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() >= due:
            bar = start()
        if bar is not None:
            bar.total = total
            bar.update(done - bar.n)

    try:
        yield update
    finally:
        if bar is not None:
            bar.close()


def _can_show() -> bool:
    try:
        return sys.stderr.isatty() and find_spec("tqdm") is not None
    except (AttributeError, ValueError):  # a host may close or remove standard error
        return False
