"""The figure of the effects: a panel for each curve, above the linear coefficients."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gamselbayes._plotting import style
from gamselbayes._plotting.coefficients import Forest
from gamselbayes._plotting.pairs import Side, draw_pair
from gamselbayes._results.model import Model
from gamselbayes._results.predict.curves import Curve, find_curve
from gamselbayes._tables.series import label_text
from gamselbayes._terms.gaps import NumericWithGaps
from gamselbayes._terms.predictors import Numeric, Predictor
from gamselbayes._utils.typing import Floats, Values

_PANEL_WIDTH, _PANEL_HEIGHT = 3.2, 2.4  # inches
_PAIR_WIDTH, _PAIR_HEIGHT, _PAIRS_A_ROW = 3.9, 2.9, 3
_N_POINTS = 201


def plot_effects(
    model: Model,
    names: str | Iterable[str] | None,
    level: float,
    scale: str,
    simultaneous: bool,
    trim: bool,
) -> Figure:
    types = model.effect_types
    pairs = model.selected_pairs if names is None else []
    if names is None:
        names = [name for name, kind in types.items() if kind == "nonlinear"]
        forest = Forest(model, level) if "linear" in types.values() else None
    else:
        names, forest = style.checked_names(model, names), None
    if not names and not pairs and forest is None:
        axes = style.new_figure(2 * _PANEL_WIDTH, 1.0).subplots()
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No predictor was selected", ha="center", va="center")
        return axes.figure  # type: ignore[return-value]

    n_columns = len(names) if len(names) <= 3 else min(math.ceil(math.sqrt(len(names))), 6)
    n_rows = math.ceil(len(names) / max(n_columns, 1))
    upright_labels = any(
        len(p.levels or ()) > 3 for p in model.design.predictors if p.name in names
    )
    heights = [n_rows * (_PANEL_HEIGHT + 0.7 * upright_labels)] if names else []
    pairs_a_row = min(len(pairs), _PAIRS_A_ROW)
    n_pair_rows = math.ceil(len(pairs) / _PAIRS_A_ROW)
    heights += [n_pair_rows * _PAIR_HEIGHT] if pairs else []
    heights += [forest.height] if forest else []
    width = max(
        n_columns * _PANEL_WIDTH + 0.3, pairs_a_row * _PAIR_WIDTH, forest.width if forest else 0.0
    )
    figure = style.new_figure(width, sum(heights))
    # Subfigures, so that the long labels of the coefficients do not indent the curves.
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]

    for position, name in enumerate(names):
        axes = style.tidy(parts[0].add_subplot(n_rows, n_columns, position + 1))
        predictor = model.design.predictors[model.position(name)]
        _, label, grid, is_date, is_time = _side(model, name, trim)
        curve = find_curve(model, name, grid, level, scale, simultaneous)
        color = {"nonlinear": style.CURVED, "linear": style.LINEAR}.get(types[name], style.GREY)
        if grid is None or len(grid) == 2:
            _draw_points(axes, curve, color)
        else:
            _draw_curve(axes, curve, color, is_date)
            if is_time:
                style.as_clock(axes.xaxis)
        if isinstance(predictor, NumericWithGaps):
            _draw_gaps(axes, find_curve(model, name, [np.nan], level, scale, False), color)
        if scale == "link":
            axes.axhline(0.0, color="0.75", linewidth=0.7, zorder=0)
        axes.set_xlabel(label, **style.VERBATIM)
        if position % n_columns == 0:
            axes.set_ylabel("\n".join(_quantity(model, scale)), **style.VERBATIM)
    for position, pair in enumerate(pairs):
        axes = style.tidy(
            parts[1 if names else 0].add_subplot(n_pair_rows, pairs_a_row, position + 1)
        )
        sides = [_side(model, name, trim) for name in pair]
        draw_pair(axes, model, sides, level, "\n".join(_quantity(model, "link")))
    if forest:
        forest.draw(parts[-1], " ".join(_quantity(model, "link")))
    return figure


def _side(model: Model, name: str, trim: bool) -> Side:
    index = model.position(name)
    predictor, kind = model.design.predictors[index], model.schema.kinds[index]
    period = predictor.period if isinstance(predictor, Numeric) else None
    is_time = kind == "time" and (period or 0) <= 1
    label = style.shorten(name) + ("" if is_time else _unit(kind, period))
    return Side(name, label, _grid(predictor, trim), kind == "date" and period is None, is_time)


def _unit(kind: str, period: float | None) -> str:
    if period is None:
        return " (days)" * (kind == "duration")
    return f" ({'days, ' * (kind != 'number')}modulo {period:g})"


def _quantity(model: Model, scale: str) -> list[str]:
    """Name what is plotted, in lines short enough for the side of a panel."""
    response = style.shorten(model.schema.response_name or "response", 18)
    if scale == "link":
        return [f"effect on {response}"] + [f"({model.family.link.name} scale)"] * (
            model.family.link.name != "identity"
        )
    if model.schema.classes:
        return [
            "probability that",
            f"{response} = {style.shorten(label_text(model.schema.classes[1]), 10)}",
        ]
    return [f"mean of {response}"]


def _grid(predictor: Predictor, trim: bool) -> Floats | None:
    """Return where to draw a numeric predictor's curve; None for levels or a constant."""
    if not (isinstance(predictor, Numeric) and predictor.varies):
        return None
    values = np.unique(predictor.quantiles)
    if len(values) == 2 and not predictor.spline:
        return values
    if predictor.period is not None:
        values = np.union1d(values, [0.0, predictor.period])
    elif trim and predictor.spline:
        values = _without_outliers(values)
    return np.union1d(np.linspace(values[0], values[-1], _N_POINTS), values)


def _without_outliers(values: Floats) -> Floats:
    """Drop a tail that would squeeze the bulk of the sorted `values` into a corner."""
    low, high = np.quantile(values, [0.1, 0.9])
    width = high - low
    start = low - width if values[0] < low - 2 * width else values[0]
    stop = high + width if values[-1] > high + 2 * width else values[-1]
    return np.union1d(values[(values > start) & (values < stop)], [start, stop])


def _draw_curve(axes: Axes, curve: Curve, color: str, is_date: bool) -> None:
    def position(values: Values) -> Values:
        return style.as_dates(values) if is_date else values

    def spell(value: float) -> str:
        return str(np.datetime64(int(value), "D")) if is_date else f"{value:.4g}"

    x, rug = position(curve.x), curve.rug
    axes.fill_between(x, curve.lower, curve.upper, color=color, alpha=0.2, linewidth=0)
    axes.plot(x, curve.mean, color=color, linewidth=1.6)
    shown = position(rug[(rug >= curve.x[0]) & (rug <= curve.x[-1])])
    along_axis = axes.get_xaxis_transform()
    axes.vlines(shown, 0, 0.035, transform=along_axis, color="0.2", alpha=0.5, linewidth=0.5)
    axes.margins(x=0.02, y=0.09)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if is_date:
        style.as_calendar(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axes.ticklabel_format(axis="x", scilimits=(-3, 6))
    if hidden := [spell(end) for end in rug[[0, -1]] if not curve.x[0] <= end <= curve.x[-1]]:
        style.remark(axes, f"data go on to {' and '.join(hidden)}")


def _draw_gaps(axes: Axes, gaps: Curve, color: str) -> None:
    """Mark the effect of a missing value just beyond the right edge."""
    beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "clip_on": False}
    axes.update_datalim([(0, gaps.lower[0]), (0, gaps.upper[0])], updatex=False)
    axes.plot([1.04] * 2, [gaps.lower[0], gaps.upper[0]], color=color, linewidth=1.4, **beside)
    axes.plot(1.04, gaps.mean[0], "o", color=color, markersize=4, **beside)
    axes.text(1.07, gaps.mean[0], "missing", rotation=90, va="center", size="x-small", **beside)
    axes.autoscale_view()


def _draw_points(axes: Axes, curve: Curve, color: str) -> None:
    x = np.arange(len(curve.x))
    axes.vlines(x, curve.lower, curve.upper, color=color, linewidth=1.4)
    axes.plot(x, curve.mean, "o", color=color, markersize=4)
    style.label_levels(axes, [*map(label_text, curve.x.tolist())], _PANEL_WIDTH)
