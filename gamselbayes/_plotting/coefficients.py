"""The coefficients of the predictors selected as linear, as points with intervals."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import SubFigure

from gamselbayes._data.names import gap_name
from gamselbayes._plotting import style
from gamselbayes._results.model import Model
from gamselbayes._results.summary.estimates import coefficients
from gamselbayes._terms.gaps import NumericWithGaps
from gamselbayes._terms.predictors import Numeric, Predictor

_ROWS_A_COLUMN = 25
_MOST_ROWS = 100


class Forest:
    """It knows its size before it is drawn, so that the figure can be made to fit."""

    def __init__(self, model: Model, level: float) -> None:
        types, estimates = model.effect_types, coefficients(model, level)
        rows = [
            (label, step * np.array([found.mean, found.lower, found.upper]))
            for predictor in model.design.predictors
            if types[predictor.name] == "linear"
            for term, label, step in _terms(predictor)
            for found in [estimates[term]]
        ]
        self._note = f"linear effects, {100 * level:g}% intervals"
        if len(rows) > _MOST_ROWS:
            self._note += f"; the largest {_MOST_ROWS} of {len(rows)}"
            largest = np.argsort([-abs(values[0]) for _, values in rows])[:_MOST_ROWS]
            rows = [rows[row] for row in sorted(largest)]
        self._columns = style.split_evenly(rows, _ROWS_A_COLUMN)
        self.height = 0.95 + style.ROW_HEIGHT * len(self._columns[0])
        self.width = len(self._columns) * (3.2 + style.label_width(label for label, _ in rows))

    def draw(self, figure: SubFigure, axis_label: str) -> None:
        panels = figure.subplots(1, len(self._columns), sharex=True, squeeze=False)[0]
        for axes, rows in zip(panels, self._columns, strict=True):
            labels, values = zip(*rows, strict=True)
            mean, lower, upper = np.transpose(values)
            style.tidy(axes).axvline(0.0, color="0.6", linewidth=0.8)
            axes.hlines(range(len(rows)), lower, upper, color=style.LINEAR, linewidth=1.6)
            axes.plot(mean, range(len(rows)), "o", color=style.LINEAR, markersize=4.5)
            style.label_rows(axes, labels, len(self._columns[0]))
            axes.set_xlabel(axis_label, **style.VERBATIM)
        style.remark(panels[-1], self._note)


def _terms(predictor: Predictor) -> Iterator[tuple[str, str, float]]:
    """Yield each coefficient's name, its label, and the change in the predictor that is shown.

    Slopes in original units cannot share an axis, so they are shown per standard deviation.
    """
    name, levels = predictor.name, predictor.levels
    if levels is not None:
        for contrast, level in zip(predictor.contrasts(), levels[1:], strict=True):
            versus = f"{style.shorten(level, 16)} vs {style.shorten(levels[0], 16)}"
            yield contrast.name, f"{style.shorten(name, 24)}: {versus}", 1.0
    elif isinstance(predictor, Numeric) and predictor.has_line:
        is_flag = np.isin(predictor.quantiles, (0, 1)).all()
        change, step = ("1 vs 0", 1.0) if is_flag else ("+1 SD", predictor.scale)
        yield name, f"{style.shorten(name)}: {change}", step
    if isinstance(predictor, NumericWithGaps):
        yield gap_name(name), f"{style.shorten(name)}: missing", 1.0
