"""Data with known effect types, and simulation studies that score methods on them."""

from ._designs import Sample, simulate

__all__ = ["Sample", "simulate"]
