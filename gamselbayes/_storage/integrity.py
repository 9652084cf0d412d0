"""Checks that readers make as they go, so that a bad file fails on loading and not in use."""

from typing import Any

import numpy as np

from gamselbayes._utils.typing import Values


def expect(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"inconsistent content: {what}")


def array(content: Any, key: str, *shape: int | None) -> Values:
    """Return a finite array of this shape, in which None stands for any length."""
    found = content[key]
    expect(isinstance(found, np.ndarray) and found.ndim == len(shape), key)
    expect(all(want in (None, got) for want, got in zip(shape, found.shape, strict=True)), key)
    expect(bool(np.isfinite(found).all()), key)
    return found


def indices(content: Any, key: str, limit: int, length: int | None = None) -> Values:
    found = array(content, key, length)
    expect(found.dtype.kind in "iu" and bool(((found >= 0) & (found < limit)).all()), key)
    return found


def number(content: Any, key: str) -> float:
    expect(isinstance(content[key], int | float) and bool(np.isfinite(content[key])), key)
    return float(content[key])


def typed(content: Any, key: str, kind: Any) -> Any:
    expect(isinstance(content[key], kind), key)
    return content[key]
