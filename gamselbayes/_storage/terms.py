"""Write and read the design's terms. Their columns follow from their order and their sizes."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from gamselbayes._storage.archive import Content
from gamselbayes._storage.integrity import array, expect, number, typed
from gamselbayes._terms.base import Term
from gamselbayes._terms.bases.spline import SplineBasis
from gamselbayes._terms.gaps import NumericWithGaps
from gamselbayes._terms.indicators import Indicators
from gamselbayes._terms.margins import MOST_DEGREES, Axis
from gamselbayes._terms.pairs import Pair, n_cells
from gamselbayes._terms.predictors import Factor, Numeric


def write_term(term: Term) -> Content:
    name, form = next(item for item in FORMS.items() if type(term) is item[1].holds)
    return {"type": name, "name": term.name, "inputs": term.inputs, **form.write(term)}


def read_term(content: Content) -> Term:
    name, inputs = typed(content, "name", str), typed(content, "inputs", tuple)
    return FORMS[content["type"]].read(name, inputs, content)


def _write_numeric(term: Numeric) -> Content:
    return {
        "typical": term.typical,
        "quantiles": term.quantiles,
        "center": term.center,
        "scale": term.scale,
        "basis": term.basis and _write_basis(term.basis),
        "has_grown": term.has_grown,
        **({} if term.period is None else {"period": term.period}),
    }


def _read_numeric(name: str, inputs: tuple[int, ...], content: Content) -> Numeric:
    quantiles, scale = array(content, "quantiles", None), number(content, "scale")
    expect(len(quantiles) > 0 and scale > 0, f"the predictor {name!r}")
    basis = content["basis"] and _read_basis(content["basis"])
    typical, center = number(content, "typical"), number(content, "center")
    period = number(content, "period") if "period" in content else None
    expect(period is None or period > 0, "period")
    has_grown = typed(content, "has_grown", bool)
    return Numeric(name, inputs, typical, quantiles, center, scale, basis, period, has_grown)


def _write_gaps(term: NumericWithGaps) -> Content:
    return {
        **_write_numeric(term),
        "gap_share": term.gap_share,
        "has_gap_block": term.has_gap_block,
    }


def _read_gaps(name: str, inputs: tuple[int, ...], content: Content) -> NumericWithGaps:
    expect(0 < (share := number(content, "gap_share")) < 1, "gap_share")
    own: Content = {"gap_share": share, "has_gap_block": typed(content, "has_gap_block", bool)}
    return NumericWithGaps(**vars(_read_numeric(name, inputs, content)) | own)


def _write_basis(basis: SplineBasis) -> Content:
    return {
        "knots": basis.knots,
        "weights": basis.weights,
        "origins": basis._origins,
        "widths": basis._widths,
        "cubics": basis._cubics,
    }


def _read_basis(content: Content) -> SplineBasis:
    knots, weights = array(content, "knots", None), array(content, "weights", None)
    count = len(knots) + 1
    origins, widths = array(content, "origins", count), array(content, "widths", count)
    cubics = array(content, "cubics", count, 4, len(weights))
    return SplineBasis(knots, weights, origins, widths, cubics)


def _write_factor(term: Factor) -> Content:
    return {
        "typical": term.typical,
        "levels": term.levels,
        "coding": term.coding,
        "has_gaps": term.has_gaps,
        "has_gap_block": term.has_gap_block,
    }


def _read_factor(
    form: type[Factor], name: str, inputs: tuple[int, ...], content: Content
) -> Factor:
    levels, typical = typed(content, "levels", tuple), number(content, "typical")
    expect(0 <= typical < len(levels), f"the predictor {name!r}")
    width = () if form is Indicators else (len(levels) - 1,)
    coding = array(content, "coding", len(levels), *width)
    return form(
        name,
        inputs,
        typical,
        levels=levels,
        coding=coding,
        has_gaps=typed(content, "has_gaps", bool),
        has_gap_block=typed(content, "has_gap_block", bool),
    )


def _write_pair(term: Pair) -> Content:
    axes = [
        {
            "knots": axis.knots,
            "places": axis.places,
            "is_straight": axis.is_straight,
            "is_categorical": axis.is_categorical,
            "period": axis.period,
        }
        for axis in term.axes
    ]
    return {"axes": axes, "series": term.series, "occupied": term.occupied.astype("int32")}


def _read_pair(name: str, inputs: tuple[int, ...], content: Content) -> Pair:
    first, second = map(_read_axis, content["axes"])
    series = array(content, "series", None, None, None)
    expect(len(inputs) == 2 and min(series.shape[1:]) <= MOST_DEGREES, f"the pair {name!r}")
    occupied = array(content, "occupied", n_cells(first), n_cells(second)).astype(bool)
    return Pair(name, inputs, (first, second), series, occupied)


def _read_axis(content: Content) -> Axis:
    knots = array(content, "knots", None)
    return Axis(
        knots,
        array(content, "places", len(knots)),
        typed(content, "is_straight", bool),
        typed(content, "is_categorical", bool),
        None if content["period"] is None else number(content, "period"),
    )


class Form(NamedTuple):
    holds: type[Term]
    write: Callable[[Any], Content]
    read: Callable[[str, tuple[int, ...], Content], Term]


FORMS = {
    "numeric": Form(Numeric, _write_numeric, _read_numeric),
    "numeric_with_gaps": Form(NumericWithGaps, _write_gaps, _read_gaps),
    "factor": Form(Factor, _write_factor, partial(_read_factor, Factor)),
    "indicators": Form(Indicators, _write_factor, partial(_read_factor, Indicators)),
    "pair": Form(Pair, _write_pair, _read_pair),
}
