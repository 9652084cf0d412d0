"""The reports of `gamselbayes select` that programs read."""

import json
import math
import sys
from typing import Any

import gamselbayes as gb
from gamselbayes._spec.priors import traits_of
from gamselbayes._utils.csv import write_csv

_ESTIMATE = ("mean", "sd", "lower", "upper")


def print_json(fit: gb.Fit, level: float) -> None:
    print(json.dumps(_report(fit, level), indent=2, allow_nan=False))


def _report(fit: gb.Fit, level: float) -> dict[str, Any]:
    def objects(records: dict[str, Any]) -> dict[str, Any]:
        # JSON has no NaN and no infinity.
        return {
            name: {key: x if math.isfinite(x) else None for key, x in record._asdict().items()}
            for name, record in records.items()
        }

    return {
        "effect_types": fit.effect_types,
        "left_out": fit._model.left_out,
        "inclusion": objects(fit.inclusion),
        "inclusion_measure": "probability"
        if traits_of(fit.prior).has_indicators
        else "shrinkage weight",
        "interactions": [{"pair": pair, "probability": p} for pair, p in fit.interactions.items()],
        "coefficients": objects(fit.coefficients(level)),
        "parameters": objects(fit.parameters(level)),
        "checks": {name: check._asdict() for name, check in fit.checks.items()},
        "level": level,
        "prior": traits_of(fit.prior).name,
        **{
            name: getattr(fit, name)
            for name in ("family", "link", "method", "threshold", "classes", "n_rows", "n_dropped")
        },
    }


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
    header = ["predictor", "effect", "p_linear", "p_nonlinear", "term", *_ESTIMATE]
    if left_out := fit._model.left_out:
        header.append("left_out")
        rows = [[*row, left_out.get(str(row[0]))] for row in rows]
    write_csv(sys.stdout, header, rows)
