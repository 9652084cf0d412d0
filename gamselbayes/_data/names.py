"""The names of a predictor's coefficients."""

from collections.abc import Sequence


def coefficient_names(name: str, levels: Sequence[str] | None) -> list[str]:
    return [name] if levels is None else [f"{name}[{level}]" for level in levels[1:]]


def gap_name(name: str) -> str:
    return f"{name}[missing]"


def gap_level(levels: Sequence[str]) -> str:
    """Name the level that a factor's gaps become."""
    level = "missing"
    while level in levels:
        level = f"({level})"
    return level
