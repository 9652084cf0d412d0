"""The figure of a fit: its prediction along each column."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gamselbayes._plotting import style
from gamselbayes._tables.series import label_text
from gamselbayes._tables.table import suggest
from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._class_posterior import ClassPosterior
from gamselbayes.iprior._columns import Column
from gamselbayes.iprior._model import Model
from gamselbayes.iprior._regression_posterior import RegressionPosterior

_PANEL_WIDTH, _PANEL_HEIGHT = 3.6, 2.7  # inches
_MOST_PANELS = 12
_MOST_NAMED = 2 * len(style.CHAIN_COLORS)
_N_POINTS, _N_POINTS_OF_CLASSES = 201, 61  # a class's interval takes many integrals


class _Lines(NamedTuple):
    """The estimates and their limits are shaped (line, point)."""

    labels: list[str]
    title: str
    mean: Floats
    lower: Floats
    upper: Floats


def plot_columns(
    model: Model,
    posterior: RegressionPosterior | ClassPosterior,
    names: str | Iterable[str] | None,
    level: float,
) -> Figure:
    schema = model.schema
    positions = _positions([column.name for column in schema.columns], names)
    n_columns = len(positions) if len(positions) <= 3 else math.ceil(math.sqrt(len(positions)))
    n_rows = math.ceil(len(positions) / n_columns)
    figure = style.new_figure(max(n_columns, 1.4) * _PANEL_WIDTH, n_rows * _PANEL_HEIGHT)
    is_classifier = isinstance(posterior, ClassPosterior)
    quantity = "probability" if is_classifier else f"mean of {schema.response_name or 'response'}"
    legends: set[str] = set()
    for panel, j in enumerate(positions):
        column = schema.columns[j]
        axes = style.tidy(figure.add_subplot(n_rows, n_columns, panel + 1))
        n_points = len(column.levels) or (_N_POINTS_OF_CLASSES if is_classifier else _N_POINTS)
        grid = np.linspace(column.low, column.high, n_points)
        lines = _lines(model, posterior, j, grid, level)
        (_draw_levels if column.levels else _draw_curves)(axes, column, grid, lines)
        if 0 < len(lines.labels) <= _MOST_NAMED and lines.title not in legends:
            _add_legend(axes, lines)
            legends.add(lines.title)
        elif len(lines.labels) > _MOST_NAMED:
            style.remark(axes, f"a line for each {style.shorten(lines.title)}")
        unit = " (days)" * (column.kind == "duration")
        axes.set_xlabel(style.shorten(column.name) + unit, **style.VERBATIM)
        if panel % n_columns == 0:
            axes.set_ylabel(style.shorten(quantity), **style.VERBATIM)
    if names is None and len(positions) < len(schema.columns):
        style.remark(figure.axes[0], f"{len(positions)} of {len(schema.columns)} columns", "left")
    return figure


def _positions(known: list[str], names: str | Iterable[str] | None) -> list[int]:
    if names is None:
        return list(range(min(len(known), _MOST_PANELS)))
    chosen = [names] if isinstance(names, str) else list(names)
    for name in chosen or [""]:
        if name not in known:
            raise ValueError(f"names must hold columns of this fit; {suggest(str(name), known)}")
    return [known.index(name) for name in chosen]


def _lines(
    model: Model,
    posterior: RegressionPosterior | ClassPosterior,
    j: int,
    grid: Floats,
    level: float,
) -> _Lines:
    columns = model.schema.columns
    x = np.tile([column.typical for column in columns], (len(grid), 1))
    x[:, j] = grid
    if isinstance(posterior, ClassPosterior):
        shown = slice(1 if len(posterior.classes) == 2 else 0, None)
        found = posterior.probabilities(model, x), *posterior.limits(model, x, level)
        bands = (band.T[shown] for band in found)
        return _Lines([label_text(label) for label in posterior.classes[shown]], "class", *bands)
    if (partner := _interacting_factor(model, j)) is None:
        return _Lines([], "", *(band.T for band in posterior.bands(model, x, level)))
    levels = columns[partner].levels
    x = np.tile(x, (len(levels), 1))
    x[:, partner] = np.repeat(np.arange(len(levels)), len(grid))
    bands = (band.reshape(len(levels), -1) for band in posterior.bands(model, x, level))
    return _Lines(list(levels), columns[partner].name, *bands)


def _interacting_factor(model: Model, j: int) -> int | None:
    expansion, columns = model.expansion, model.schema.columns
    for term in expansion.terms:
        members = [position for k in term for position in expansion.columns[k]]
        factors = [position for position in members if position != j and columns[position].levels]
        if j in members and factors:
            return factors[0]
    return None


def _looks(lines: _Lines) -> list[tuple[str, bool]]:
    """Return each line's colour, and whether it is dashed or hollow because that is used twice."""
    count, colors = len(lines.mean), style.CHAIN_COLORS
    if count > _MOST_NAMED:
        return [(style.CURVED, False)] * count
    return [(colors[k % len(colors)], k >= len(colors)) for k in range(count)]


def _draw_curves(axes: Axes, column: Column, grid: Floats, lines: _Lines) -> None:
    is_date, is_crowded = column.kind == "date", len(lines.mean) > len(style.CHAIN_COLORS)
    x = style.as_dates(grid) if is_date else grid
    for (color, dashed), mean, lower, upper in zip(_looks(lines), *lines[2:], strict=True):
        axes.plot(
            x, mean, "--" if dashed else "-", color=color, linewidth=0.8 if is_crowded else 1.6
        )
        if not is_crowded:
            axes.fill_between(x, lower, upper, color=color, alpha=0.18, linewidth=0)
    axes.margins(x=0.02)
    if is_date:
        style.as_calendar(axes.xaxis)
    elif column.kind == "time":
        style.as_clock(axes.xaxis)


def _draw_levels(axes: Axes, column: Column, grid: Floats, lines: _Lines) -> None:
    offsets = np.linspace(-0.3, 0.3, len(lines.mean) + 2)[1:-1]
    for offset, look, mean, lower, upper in zip(offsets, _looks(lines), *lines[2:], strict=True):
        color, hollow = look
        axes.plot(grid + offset, mean, "o", color=color, markersize=4, mfc="w" if hollow else color)
        axes.vlines(grid + offset, lower, upper, color=color, linewidth=1.4)
    style.label_levels(axes, column.levels, _PANEL_WIDTH)


def _add_legend(axes: Axes, lines: _Lines) -> None:
    labels = [style.shorten(label, 16) for label in lines.labels]
    title, size = style.shorten(lines.title, 16), "x-small"
    legend = axes.legend(
        axes.lines,
        labels,
        title=title,
        fontsize=size,
        title_fontsize=size,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.set(**style.VERBATIM)
