"""The row that one fit becomes."""

from typing import Any, TypeAlias

from gamselbayes._results.summary.model_list import EFFECT_TYPES

Row: TypeAlias = dict[str, Any]

_NONE = type(None)
CONFUSION = {(true, found): f"{true}_as_{found}" for true in EFFECT_TYPES for found in EFFECT_TYPES}
# Every column, in order, with the types that it may hold.
COLUMNS: dict[str, tuple[type, ...]] = {
    "design": (str,),
    "method": (str,),
    "replicate": (int,),
    "data_seed": (int,),
    "fit_seed": (int,),
    "misclassification": (float, int, _NONE),
    **dict.fromkeys(CONFUSION.values(), (int, _NONE)),
    "relative_test_error": (float, int, _NONE),
    "seconds": (float, int, _NONE),
    "warning": (str, _NONE),
    "error": (str, _NONE),
}


def is_row(record: Any) -> bool:
    return isinstance(record, dict) and all(
        name in record and isinstance(record[name], types) for name, types in COLUMNS.items()
    )


def place(row: Row) -> tuple[str, str, int]:
    """Return what identifies a row within its study."""
    return row["design"], row["method"], row["replicate"]
