"""The figure of the residuals behind the model checks."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gamselbayes._plotting import style
from gamselbayes._results.checks.pictures import Picture, Points
from gamselbayes._results.model import Check
from gamselbayes._utils.typing import Values

_PANELS_A_ROW = 3
_MOST_LEVELS_NAMED = 12
_SKEWED = 8


def plot_checks(
    checks: Mapping[str, Check], pictures: Mapping[str, Callable[[], Picture]]
) -> Figure:
    n_columns = min(len(checks), _PANELS_A_ROW)
    n_rows = math.ceil(len(checks) / n_columns)
    figure = style.new_figure(3.6 * n_columns, 2.9 * n_rows)
    for place, (name, check) in enumerate(checks.items(), start=1):
        axes = style.tidy(figure.add_subplot(n_rows, n_columns, place))
        verdict, color = ("passed", style.GREY) if check.passed else ("failed", style.LINEAR)
        axes.set_title(f"{name}: {verdict}", loc="left", fontsize="medium", color=color)
        _draw(axes, pictures[name]())
    return figure


def _draw(axes: Axes, picture: Picture) -> None:
    levels = picture.expected.x.tolist() if picture.expected.x.dtype.kind == "U" else None

    def places(points: Points) -> Values:
        return points.x if levels is None else np.array([levels.index(x) for x in points.x])

    axes.plot(places(picture.expected), picture.expected.y, color=style.GREY, ls="--", lw=1)
    for points, color in zip(picture.series, style.CHAIN_COLORS, strict=False):
        axes.errorbar(
            places(points),
            points.y,
            None if points.errors is None else 2 * points.errors,
            fmt="o-" if points.label and levels is None else "o",
            color=color,
            markersize=3,
            linewidth=1,
            elinewidth=0.7,
            label=points.label and style.shorten(points.label),
        )
    x = picture.expected.x
    if levels is None and x.min() > 0 and x.max() > _SKEWED * np.median(x):
        axes.set_xscale("log")
    if levels is not None:
        axes.set_xlim(-0.5, len(levels) - 0.5)
        named = levels if len(levels) <= _MOST_LEVELS_NAMED else []
        labels = [style.shorten(level, 12) for level in named]
        axes.set_xticks(range(len(named)), labels, rotation=30, ha="right", **style.VERBATIM)
    if picture.series[0].label:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.09 * len(picture.series) * (high - low))  # room for the key
        for text in axes.legend(loc="upper right", frameon=False, fontsize="x-small").get_texts():
            text.set(**style.VERBATIM)
    axes.set_xlabel(style.shorten(picture.x_label), **style.VERBATIM)
    axes.set_ylabel(picture.y_label)
