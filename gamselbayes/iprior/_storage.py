"""Write and read these fits. docs/file-format.md is the definition.

The readers spell out every key. The fields of `Schema`, `Column` and the posteriors are written
under their own names.
"""

import math
import os
from dataclasses import asdict

import numpy as np

from gamselbayes._cones import check_positive_definite
from gamselbayes._storage.archive import Content, write_archive
from gamselbayes._storage.integrity import array, expect, number, typed
from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._class_posterior import ClassPosterior
from gamselbayes.iprior._columns import Column, Schema
from gamselbayes.iprior._kernels import KERNELS, DistanceKernel, Linear
from gamselbayes.iprior._latent import Latent
from gamselbayes.iprior._maps import FullMap, LandmarkMap, LinearMap, Map, PearsonMap
from gamselbayes.iprior._model import Model
from gamselbayes.iprior._regression_posterior import RegressionPosterior
from gamselbayes.iprior._space import Expansion

FORMAT, VERSION = "gamselbayes.iprior", 1


def write(
    path: str | os.PathLike[str], model: Model, posterior: RegressionPosterior | ClassPosterior
) -> None:
    expansion = model.expansion
    predictors = zip(expansion.names, expansion.columns, expansion.maps, strict=True)
    content = {
        "table": asdict(model.schema),
        "predictors": [{"name": n, "columns": c, **_write_map(of)} for n, c, of in predictors],
        "interactions": expansion.terms[len(expansion.names) :],
        "training": expansion.training,
        "scales": model.scales,
        "loadings": model.loadings,
        "converged": model.converged,
        "notes": model.notes,
        "posterior": _write_posterior(posterior),
    }
    write_archive(path, FORMAT, VERSION, content)


def read(content: Content) -> tuple[Model, RegressionPosterior | ClassPosterior]:
    schema = _read_schema(content["table"])
    expansion, width = _read_expansion(content, schema)
    model = Model(
        schema=schema,
        expansion=expansion,
        scales=array(content, "scales", len(expansion.names)),
        loadings=array(content, "loadings", width, None),
        converged=typed(content, "converged", bool),
        notes=_texts(content, "notes"),
    )
    posterior, n_directions = content["posterior"], model.loadings.shape[1]
    if posterior["type"] == "regression":
        return model, _read_regression(posterior, n_directions)
    expect(posterior["type"] == "classification", "the posterior's type")
    return model, _read_classes(posterior, n_directions)


def _read_schema(content: Content) -> Schema:
    names, columns = _texts(content, "names"), []
    for saved in content["columns"]:
        name, kind, levels = saved["name"], saved["kind"], _texts(saved, "levels")
        kinds = ["category"] if levels else ["number", "date", "duration", "time"]
        expect(name in names and kind in kinds, f"the column {name!r}")
        expect(saved["date_order"] in (None, "dmy", "mdy"), "date_order")
        low, typical, high = (number(saved, key) for key in ("low", "typical", "high"))
        columns.append(Column(name, kind, low, typical, high, levels, saved["date_order"]))
    response_name = typed(content, "response_name", str | None)
    return Schema(names, tuple(columns), response_name, typed(content, "n_rows", int))


def _read_expansion(content: Content, schema: Schema) -> tuple[Expansion, int]:
    """Return it with the width of its rows."""
    saved, n_columns = content["predictors"], len(schema.columns)
    columns = tuple(list(_positions(predictor["columns"], n_columns)) for predictor in saved)
    training = None
    if content["training"] is not None:
        training = array(content, "training", schema.n_rows, n_columns)
    maps = tuple(
        _read_map(predictor, [schema.columns[j] for j in own], training)
        for predictor, own in zip(saved, columns, strict=True)
    )
    interactions = [_positions(term, len(saved)) for term in content["interactions"]]
    terms = (*((k,) for k in range(len(saved))), *interactions)
    names = tuple(typed(predictor, "name", str) for predictor in saved)
    widths = [
        of.transform.shape[1] if isinstance(of, LandmarkMap) else len(of.means) for of in maps
    ]
    n_features = sum(math.prod(widths[k] for k in term) for term in terms)
    expansion = Expansion(names, columns, maps, terms, training)
    return expansion, n_features if training is None else len(training)


def _write_map(of: Map) -> Content:
    return {
        "kernel": of.kernel._name,
        "parameters": vars(of.kernel),  # whose names are public
        "means": of.means,
        "landmarks": of.landmarks if isinstance(of, LandmarkMap) else None,
        "transform": of.transform if isinstance(of, LandmarkMap) else None,
    }


def _read_map(content: Content, columns: list[Column], training: Floats | None) -> Map:
    parameters = {key: number(content["parameters"], key) for key in content["parameters"]}
    kernel = KERNELS[content["kernel"]](**parameters)
    expect(parameters == vars(kernel), "the kernel's parameters")
    if isinstance(kernel, Linear):
        return LinearMap(array(content, "means", len(columns)))
    if not isinstance(kernel, DistanceKernel):
        expect(len(columns) == 1, "the columns of a factor")
        return PearsonMap(_positive(content, "means", len(columns[0].levels)))
    if content["landmarks"] is None and training is not None:
        return FullMap(kernel, array(content, "means", len(training)))
    landmarks = array(content, "landmarks", None, len(columns))
    means = array(content, "means", len(landmarks))
    return LandmarkMap(kernel, means, landmarks, array(content, "transform", len(landmarks), None))


def _write_posterior(posterior: RegressionPosterior | ClassPosterior) -> Content:
    saved = dict(vars(posterior))
    if isinstance(posterior, ClassPosterior):
        precision = saved.pop("latent").precision
        return saved | {"type": "classification", "precision": precision}
    errors = [
        {"name": name, "value": error if np.isfinite(error) else None}  # JSON has no infinity
        for name, error in posterior.standard_errors.items()
    ]
    return saved | {"type": "regression", "standard_errors": errors}


def _read_regression(content: Content, n_directions: int) -> RegressionPosterior:
    errors = {
        typed(error, "name", str): np.inf if error["value"] is None else number(error, "value")
        for error in content["standard_errors"]
    }
    expect("intercept" in errors, "standard_errors")
    expect(number(content, "precision") > 0, "precision")
    return RegressionPosterior(
        intercept=number(content, "intercept"),
        precision=number(content, "precision"),
        weights=array(content, "weights", n_directions),
        variances=_positive(content, "variances", n_directions),
        log_likelihood=number(content, "log_likelihood"),
        degrees_of_freedom=number(content, "degrees_of_freedom"),
        standard_errors=errors,
    )


def _read_classes(content: Content, n_directions: int) -> ClassPosterior:
    classes, intercept = typed(content, "classes", tuple), array(content, "intercept", None)
    width, size = len(intercept), len(content["joint_root"])
    expect(len(classes) == max(width, 2), "classes")
    expect(size % width == 0 and 1 <= size // width <= n_directions + 1, "joint_root")
    precision = array(content, "precision", width, width)
    return ClassPosterior(
        classes=classes,
        latent=Latent(check_positive_definite("precision", precision, width)),
        bound=number(content, "bound"),
        intercept=intercept,
        weights=array(content, "weights", n_directions, width),
        eigenvalues=array(content, "eigenvalues", n_directions),
        joint_root=array(content, "joint_root", size, size),
    )


def _texts(content: Content, key: str) -> tuple[str, ...]:
    expect(all(isinstance(text, str) for text in typed(content, key, tuple)), key)
    return content[key]


def _positions(saved: tuple[int, ...], limit: int) -> tuple[int, ...]:
    expect(bool(saved) and all(type(k) is int and 0 <= k < limit for k in saved), "positions")
    return saved


def _positive(content: Content, key: str, length: int) -> Floats:
    values = array(content, key, length)
    expect(bool((values > 0).all()), key)
    return values
