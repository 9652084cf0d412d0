"""Notice Dask's objects among the arguments of a call, without importing Dask."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

from gamselbayes._utils.warnings import DataWarning


def holds_dask(*arguments: Any) -> bool:
    """Whether one is a Dask frame, series or index, or a dict that has one."""
    if (dd := sys.modules.get("dask.dataframe")) is None:
        return False
    return any(
        holds_dask(*each.values())
        if isinstance(each, Mapping)
        else isinstance(each, dd.DataFrame | dd.Series)
        for each in arguments
    )


def in_memory(
    X: Any, given: dict[str, Any], cause: str, remedy: str = "use fewer rows"
) -> tuple[Any, dict[str, Any]]:
    """Return X and the arguments for its rows, with Dask's objects computed together."""
    if not holds_dask(X, given):
        return X, given
    from gamselbayes._partitioned.arguments import unsteady
    from gamselbayes._partitioned.collecting import collect

    for note in unsteady(X, given):
        warnings.warn(note, DataWarning, stacklevel=4)
    return collect(X, given, cause, remedy)
