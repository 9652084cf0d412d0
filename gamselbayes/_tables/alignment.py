"""Notice pandas objects whose index shows that matching their rows by position is a slip."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def misaligned(X: Any, **arguments: Any) -> Iterator[str]:
    """Yield a warning for each argument that has the index of the first, in another order."""
    if (pandas := sys.modules.get("pandas")) is None:
        return
    columns: dict[str, Any] = {}
    for role, given in {"X": X, **arguments}.items():
        is_dict = isinstance(given, Mapping)
        columns |= (
            {f"{role}[{name!r}]": given[name] for name in given} if is_dict else {role: given}
        )
    indexes = {
        name: values.index
        for name, values in columns.items()
        if isinstance(values, pandas.Series | pandas.DataFrame)
    }
    first = next(iter(indexes), "")
    for name, index in indexes.items():
        if _is_reordered(index, indexes[first]):
            remedy = f"{name}.loc[{first}.index]" if index.is_unique else "them in one order"
            yield (
                f"{name} has the index of {first} in another order, but rows are matched by "
                f"position; to align them pass {remedy}, or {name}.to_numpy() if the positions "
                "are right"
            )


def _is_reordered(index: Any, other: Any) -> bool:
    if len(index) != len(other) or index.nlevels != other.nlevels or index.equals(other):
        return False
    # One run of codes for both, since equal labels of different types can fail `equals`.
    codes, other_codes = index.append(other).factorize()[0].reshape(2, -1)
    return bool((codes != other_codes).any() and (np.sort(codes) == np.sort(other_codes)).all())
