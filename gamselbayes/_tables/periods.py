"""The periods of cyclic predictors, and a value's place in its cycle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gamselbayes._tables.readings import on_clock
from gamselbayes._tables.series import Series
from gamselbayes._utils.arguments import check_positive
from gamselbayes._utils.typing import Floats

_BITS = 32  # of a place in the cycle that are told apart


def check_periods(cyclic: object) -> dict[Any, float]:
    if cyclic is None:
        return {}
    if not isinstance(cyclic, Mapping):
        raise ValueError(
            f"cyclic must be a dict from predictor to period, as in {{'hour': 24}}, not {cyclic!r}"
        )
    return {
        name: check_positive(f"the period of {name!r} in cyclic (in days, for dates)", period)
        for name, period in cyclic.items()
    }


def places_in_cycle(series: Series, period: float) -> Floats:
    """Wrap training values. Rounding keeps together those that are whole periods apart."""
    shift = _BITS - np.frexp(period)[1]
    places = np.ldexp(np.asarray(on_clock(series).with_gaps(), dtype=np.float64) % period, shift)
    places[places > np.ldexp(period, shift) - 1] = 0.0
    return np.ldexp(np.rint(places), -shift)
