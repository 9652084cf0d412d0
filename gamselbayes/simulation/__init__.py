"""Data with known effect types, and simulation studies that score methods on them."""

from gamselbayes.simulation._designs import simulate
from gamselbayes.simulation._result import StudyResult, load_study
from gamselbayes.simulation._sample import Sample
from gamselbayes.simulation._study import study

__all__ = ["Sample", "StudyResult", "load_study", "simulate", "study"]
