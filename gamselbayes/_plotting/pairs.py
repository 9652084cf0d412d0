"""The panel of a pair: a contour map, a curve for each level, or a table of colours."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from gamselbayes._plotting import style
from gamselbayes._results.model import Model
from gamselbayes._results.predict.surfaces import Surface, find_surface
from gamselbayes._tables.series import label_text
from gamselbayes._utils.typing import Floats

_MOST_CURVES = 8
_N_POINTS = 61
_NO_DATA = "0.85"
_COLOURS = "RdBu_r"


class Side(NamedTuple):
    """One of a pair's predictors. Its `grid` is None for levels."""

    name: str
    label: str
    grid: Floats | None
    is_date: bool
    is_time: bool  # of day

    @property
    def is_discrete(self) -> bool:
        return self.grid is None or len(self.grid) <= 2


def draw_pair(axes: Axes, model: Model, sides: list[Side], level: float, quantity: str) -> None:
    along, across = sorted(sides, key=lambda side: side.is_discrete)
    x, y = (s.grid if s.is_discrete else _even(s.grid) for s in (along, across))
    surface = find_surface(model, (along.name, across.name), (x, y), level, parents=True)
    axes.set_xlabel(along.label, **style.VERBATIM)
    if across.is_discrete and not along.is_discrete and len(surface.y) <= _MOST_CURVES:
        _draw_curves(axes, surface, across.label)
        axes.set_ylabel(quantity, **style.VERBATIM)
    else:
        _draw_map(axes, surface, along.is_discrete, across.is_discrete, quantity)
        axes.set_ylabel(across.label, **style.VERBATIM)
    for axis, side in ((axes.xaxis, along), (axes.yaxis, across)):
        if side.is_date and not side.is_discrete:
            axis.set_major_formatter(lambda days, _: str(np.datetime64(int(days), "D")))
            axis.get_major_locator().set_params(nbins=3)  # type: ignore[call-arg]
        elif side.is_time and not side.is_discrete:
            style.as_clock(axis)


def _even(grid: Floats | None) -> Floats:
    assert grid is not None
    return np.linspace(grid[0], grid[-1], _N_POINTS)


def _labels(values: np.ndarray) -> list[str]:
    return [style.shorten(label_text(value), 12) for value in values.tolist()]


def _draw_curves(axes: Axes, surface: Surface, title: str) -> None:
    parts = (
        np.where(surface.observed, p, np.nan).T
        for p in (surface.mean, surface.lower, surface.upper)
    )
    lines = []
    for mean, lower, upper in zip(*parts, strict=True):
        lines += axes.plot(surface.x, mean, linewidth=1.4)
        axes.fill_between(
            surface.x, lower, upper, color=lines[-1].get_color(), alpha=0.15, linewidth=0
        )
    legend = axes.legend(
        lines,
        _labels(surface.y),
        title=title,
        fontsize="x-small",
        title_fontsize="x-small",
        frameon=False,
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.update(style.VERBATIM)


def _draw_map(
    axes: Axes, surface: Surface, levels_along: bool, levels_across: bool, quantity: str
) -> None:
    heights = np.ma.masked_where(~surface.observed, surface.mean).T
    axes.set_facecolor(_NO_DATA)
    x = np.arange(len(surface.x)) if levels_along else surface.x
    y = np.arange(len(surface.y)) if levels_across else surface.y
    draw = axes.pcolormesh if levels_across else axes.contourf
    bar = axes.figure.colorbar(draw(x, y, heights, cmap=_COLOURS, norm=CenteredNorm()), ax=axes)
    bar.set_label(quantity, **style.VERBATIM)
    if levels_along:
        axes.set_xticks(x, _labels(surface.x), rotation=90, size="x-small", **style.VERBATIM)
    if levels_across:
        axes.set_yticks(y, _labels(surface.y), size="x-small", **style.VERBATIM)
