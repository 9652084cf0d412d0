"""How a fit read a column of numbers or times, so that new values are read alike."""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gamselbayes._tables.series import Series, from_array, from_objects
from gamselbayes._tables.text import as_fitted_times
from gamselbayes._tables.times import DateOrder
from gamselbayes._tables.zones import utc_offsets
from gamselbayes._utils.typing import Values

ColumnKind: TypeAlias = Literal["number", "date", "duration", "time", "category", "identifier"]
# A zone's name or, for dates without one, the offsets from UTC that they came with, in seconds.
Clock: TypeAlias = str | tuple[int, ...]

UNITS = {
    "date": "days since 1970-01-01",
    "duration": "days",
    "time": "fractions of a day",
}


class Reading(NamedTuple):
    kind: str
    order: DateOrder | None = None
    clock: Clock | None = ()  # None in the fits of 0.2.0 and before
    period: float | None = None

    def numbers(self, series: Series, notes: list[str] | None = None) -> Values:
        """Return new values in the fit's units, with NaN for the missing ones."""
        if series.missing is not None and series.missing.all():  # it has no telling type
            return np.full(len(series), np.nan)
        if series.frequency is not None and (self.clock is None or self.kind == "number"):
            series = _periods_as_once_read(series, self.kind)
        if series.is_coded and self.kind in UNITS:
            series = as_fitted_times(series, self.kind, self.order)
        elif series.kind == "number" and self.kind == "time":
            _check_fractions(series, max(self.period or 1.0, 1.0))
        # Plain numbers pass for days, as `Fit.curve` gives them, and spans for times of day.
        fitting = (self.kind, "duration") if self.kind == "time" else (self.kind,)
        if series.kind in UNITS and series.kind not in fitting:
            raise ValueError(
                f"{series.title} holds {series.kind}s; convert it, since {series.title} must hold "
                f"{self.kind}s as it did in the fit"
            )
        if self.period is None or self.clock is None:
            return series.with_gaps()
        if notes is not None and _has_other_offsets(series, self.clock):
            notes.append(
                f"{series.title} has offsets from UTC that the fit never saw, and its cycle "
                "follows each row's own clock; convert it if the fit's clock was another"
            )
        return on_clock(series, self.clock).with_gaps()


def clock_of(series: Series) -> Clock:
    return series.zone or _offsets(series)


def on_clock(series: Series, clock: Clock = ()) -> Series:
    """Turn zoned dates into what a clock showed: that of the zone named, or else their own."""
    if series.zone is None and series.offsets is None:
        return series
    zone = clock if isinstance(clock, str) else series.zone
    offsets = series.offsets if zone is None else utc_offsets(series.values, zone)
    shown = series.values + np.asarray(offsets).astype("timedelta64[s]")
    return replace(series, values=shown, zone=None, offsets=None)


def _offsets(series: Series) -> tuple[int, ...]:
    offsets = series.offsets if series.zone is None else utc_offsets(series.values, series.zone)
    if offsets is None:
        return ()
    present = offsets if series.missing is None else offsets[~series.missing]
    return tuple(np.unique(present).tolist())


def _has_other_offsets(series: Series, clock: Clock) -> bool:
    return not isinstance(clock, str) and not set(_offsets(series)) <= set(clock)


def _check_fractions(series: Series, most: float) -> None:
    values = series.with_gaps()
    if (beyond := (values < 0) | (values > most)).any():
        raise ValueError(
            f"{series.title} holds the number {values[beyond][0]:g}, but held times of day in the "
            "fit; write them like 14:30, or as fractions of a day"
        )


def _periods_as_once_read(series: Series, kind: str) -> Series:
    """Up to 0.2.0, pandas periods were fitted by their text, or from Arrow by their ordinals."""
    periods = series.periods(series.values)
    if kind == "number":
        return from_array(series.title, periods.asi8, series.missing)
    return from_objects(series.title, list(map(str, periods)), series.missing)
