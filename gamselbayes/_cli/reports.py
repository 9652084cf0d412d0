"""The reports of `gamselbayes select` that programs read."""

import json
import math
import sys
from typing import Any

import gamselbayes as gb
from gamselbayes._engines import registry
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
        "inclusion_measure": "shrinkage weight" if fit._model.has_weights else "probability",
        "interactions": [{"pair": pair, "probability": p} for pair, p in fit.interactions.items()],
        "coefficients": objects(fit.coefficients(level)),
        "parameters": objects(fit.parameters(level)),
        "checks": {name: check._asdict() for name, check in fit.checks.items()},
        "level": level,
        "prior": registry.prior_name(fit.prior),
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
    probabilities = fit.interactions
    for pair, effect in fit._pair_types.items():
        name = ":".join(pair)
        rows.append([name, effect, None, probabilities[pair], name, *[None] * 4])
    header = ["predictor", "effect", "p_linear", "p_nonlinear", "term", *_ESTIMATE]
    if left_out := fit._model.left_out:
        header.append("left_out")
        rows = [[*row, left_out.get(str(row[0]))] for row in rows]
    write_csv(sys.stdout, header, rows)
