"""The reports of `gamselbayes select`. Their advice names `options`, not arguments."""

import json
import math
import sys
from collections.abc import Collection
from typing import Any

import gamselbayes as gb
from gamselbayes._cli.wording import as_options
from gamselbayes._spec.priors import traits_of
from gamselbayes._utils.csv import write_csv
from gamselbayes._utils.layout import printable


def print_summary(fit: gb.Fit, level: float, options: Collection[str]) -> None:
    text: str = fit.summary(level)
    for note in fit.notes:
        text = text.replace(printable(note), printable(as_options(note, options)))
    print(text)


def print_json(fit: gb.Fit, level: float, options: Collection[str]) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, gb.Check):
            value = value._replace(message=as_options(value.message, options))
        if hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        # JSON has no NaN and no infinity.
        return None if isinstance(value, float) and not math.isfinite(value) else value

    traits = traits_of(fit.prior)
    report = {
        "effect_types": fit.effect_types,
        "left_out": fit._model.left_out,
        "inclusion": fit.inclusion,
        "inclusion_measure": "probability" if traits.has_indicators else "shrinkage weight",
        "interactions": [{"pair": pair, "probability": p} for pair, p in fit.interactions.items()],
        "coefficients": fit.coefficients(level),
        "parameters": fit.parameters(level),
        "checks": fit.checks,
        "level": level,
        "prior": traits.name,
    }
    for name in ("family", "link", "method", "threshold", "classes", "n_rows", "n_dropped"):
        report[name] = getattr(fit, name)
    print(json.dumps(plain(report), indent=2, allow_nan=False))


def print_csv(fit: gb.Fit, level: float) -> None:
    types, inclusion, coefficients = fit.effect_types, fit.inclusion, fit.coefficients(level)
    rows = [
        [p.name, types[p.name], *inclusion[p.name], term, *coefficients.get(term, [None] * 4)]
        for p in fit._model.design.predictors
        for term in [contrast.name for contrast in p.contrasts()] or [p.name]
    ]
    for pair, probability in fit.interactions.items():
        effect = "interaction" if pair in fit._model.selected_pairs else "zero"
        name = ":".join(pair)
        rows.append([name, effect, None, probability, name, *[None] * 4])
    header = ["predictor", "effect", "p_linear", "p_nonlinear", "term", *gb.Estimate._fields]
    if left_out := fit._model.left_out:
        header.append("left_out")
        rows = [[*row, left_out.get(str(row[0]))] for row in rows]
    write_csv(sys.stdout, header, rows)
