"""Turn the content of version 1, which release 0.1.0 wrote, into that of version 2."""

from typing import Any

from gamselbayes._storage.archive import Content
from gamselbayes._storage.forms import array, expect

_PRIORS = {
    "Adaptive": "adaptive",
    "LaplaceZero": "laplace_zero",
    "Horseshoe": "horseshoe",
    "HyperG": "hyper_g",
    "IPrior": "i_prior",
}


def upgrade(content: Content) -> Content:
    """What that release lacked is filled in so as to give its results."""
    saved = _fields(content, "SavedFit")
    model = _fields(saved["model"], "Model")
    design = _fields(model["design"], "Design")
    predictors = [_fields(predictor, "Predictor") for predictor in design["predictors"]]
    return {
        "family": model["likelihood"],
        "prior": _PRIORS[model["prior"]["record"]],
        "hyperparameters": model["prior"]["fields"],
        "method": model["method"],
        "threshold": saved["threshold"],
        "notes": saved["notes"],
        "checks": (),
        "table": _table(_fields(model["schema"], "Schema")),
        "response_center": design["response_center"],
        "response_scale": design["response_scale"],
        "terms": [_term(j, predictor) for j, predictor in enumerate(predictors)],
        "tails": None,
        "posterior": _posterior(model["posterior"], predictors),
    }


def _fields(record: Any, name: str) -> Content:
    expect(record["record"] == name, f"the record {name}")
    return record["fields"]


def _table(schema: Content) -> Content:
    name, labels = schema["groups_name"], schema["group_labels"]
    grouping = {
        "name": "group0" if name is None else name,
        "labels": labels,
        "in_table": name is not None,
    }
    return {
        **schema,
        "groupings": (grouping,) if labels else (),
        "offset_from_values": False,
        "date_orders": (),
        "weights_name": None,
        "trials_name": None,
        "mean_precision": 1.0,
        "accepts_gaps": False,
    }


def _term(j: int, predictor: Content) -> Content:
    term = {**predictor, "inputs": (j,)}
    if predictor["levels"] is not None:
        return {**term, "type": "factor", "coding": predictor["contrasts"], "has_gaps": False}
    basis = predictor["basis"] and _fields(predictor["basis"], "SplineBasis")
    return {**term, "type": "numeric", "basis": basis}


def _posterior(record: Content, predictors: list[Content]) -> Content:
    scalars = record["fields"]["scalars"]["dict"].items()
    if record["record"] == "VariationalPosterior":
        normals = [
            {"name": name, "normal": pair, "low": 0.0, "high": None} for name, pair in scalars
        ]
        return {**record["fields"], "type": "variational", "scalars": normals, "group_pairs": None}

    # It held a probability for each part of each predictor, whether or not that had columns.
    old = _fields(record, "SampledPosterior")
    blocks = [
        2 * j + part
        for part, key in enumerate(("linear", "spline"))
        for j, predictor in enumerate(predictors)
        if range(*predictor[key]["range"])
    ]
    draws = array(None, None, len(predictors), 2).read(old["inclusion_draws"], {})
    return {
        **old,
        "type": "sampled",
        "inclusion": array(len(predictors), 2).read(old["inclusion"], {}).ravel()[blocks],
        "inclusion_draws": draws.reshape(*draws.shape[:2], -1)[..., blocks],
        "scalars": [{"name": name, "draws": values} for name, values in scalars],
        "models": old["models"] and _fields(old["models"], "VisitedModels"),
        "border_follows_draws": False,
    }
