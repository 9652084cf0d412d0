"""Write and read these fits. docs/file-format.md is the definition."""

import math
import os

import numpy as np

from gamselbayes._cones import check_positive_definite
from gamselbayes._storage.archive import Content, write_archive
from gamselbayes._storage.forms import (
    COUNT,
    FLAG,
    TEXT,
    TUPLE,
    array,
    by_name,
    converted,
    expect,
    held_as,
    many,
    number,
    one_of,
    optional,
    record,
    value,
)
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


def _has_its_columns(schema: Schema) -> bool:
    for column in schema.columns:
        kinds = ["category"] if column.levels else ["number", "date", "duration", "time"]
        expect(column.name in schema.names and column.kind in kinds, f"the column {column.name!r}")
    return True


def _fits_its_classes(posterior: ClassPosterior) -> bool:
    n_covered, rest = divmod(len(posterior.joint_root), width := len(posterior.intercept))
    is_whole = not rest and 1 <= n_covered <= len(posterior.weights) + 1
    return is_whole and len(posterior.classes) == max(width, 2)


def _latent(precision: Floats) -> Latent:
    return Latent(check_positive_definite("precision", precision, len(precision)))


_COLUMN = record(
    Column,
    name=TEXT,
    kind=TEXT,
    low=number(),
    typical=number(),
    high=number(),
    levels=many(TEXT),
    date_order=optional(value(str, ("dmy", "mdy").__contains__)),
)
_SCHEMA = record(
    Schema,
    _has_its_columns,
    names=many(TEXT),
    columns=many(_COLUMN),
    response_name=optional(TEXT),
    n_rows=COUNT,
)
_ERROR = converted(  # JSON has no infinity
    optional(number()),
    lambda error: np.inf if error is None else error,
    lambda error: error if np.isfinite(error) else None,
)
_REGRESSION = record(
    RegressionPosterior,
    lambda posterior: "intercept" in posterior.standard_errors,
    intercept=number(),
    precision=number(low=0),
    weights=array("direction"),
    variances=array("direction", above=0),
    log_likelihood=number(),
    degrees_of_freedom=number(),
    standard_errors=by_name("value", _ERROR),
)
_CLASSES = record(
    ClassPosterior,
    _fits_its_classes,
    classes=TUPLE,
    intercept=array("latent"),
    precision=held_as(
        "latent", converted(array("latent", "latent"), _latent, lambda latent: latent.precision)
    ),
    bound=number(),
    weights=array("direction", "latent"),
    eigenvalues=array("direction"),
    joint_root=array("joint", "joint"),
)
_POSTERIOR = one_of(
    {"regression": (RegressionPosterior, _REGRESSION), "classification": (ClassPosterior, _CLASSES)}
)
_ESTIMATES = record(
    dict, scales=array("predictor"), loadings=array("width", None), converged=FLAG, notes=many(TEXT)
)


def write(
    path: str | os.PathLike[str], model: Model, posterior: RegressionPosterior | ClassPosterior
) -> None:
    expansion = model.expansion
    predictors = zip(expansion.names, expansion.columns, expansion.maps, strict=True)
    content = {
        "table": _SCHEMA.write(model.schema),
        "predictors": [{"name": n, "columns": c, **_write_map(of)} for n, c, of in predictors],
        "interactions": expansion.terms[len(expansion.names) :],
        "training": expansion.training,
        "posterior": _POSTERIOR.write(posterior),
    }
    write_archive(path, FORMAT, VERSION, content | _ESTIMATES.write(model))


def read(content: Content) -> tuple[Model, RegressionPosterior | ClassPosterior]:
    schema = _SCHEMA.read(content["table"], {})
    expansion, width = _read_expansion(content, schema)
    lengths = {"predictor": len(expansion.names), "width": width}
    model = Model(schema, expansion, **_ESTIMATES.read(content, lengths))
    return model, _POSTERIOR.read(content["posterior"], {"direction": model.loadings.shape[1]})


def _read_expansion(content: Content, schema: Schema) -> tuple[Expansion, int]:
    """Return it with the width of its rows."""
    saved, n_columns = content["predictors"], len(schema.columns)
    columns = tuple(list(_positions(predictor["columns"], n_columns)) for predictor in saved)
    training = optional(array(schema.n_rows, n_columns)).read(content["training"], {})
    maps = tuple(
        _read_map(predictor, [schema.columns[j] for j in own], training)
        for predictor, own in zip(saved, columns, strict=True)
    )
    interactions = [_positions(term, len(saved)) for term in content["interactions"]]
    terms = (*((k,) for k in range(len(saved))), *interactions)
    names = tuple(TEXT.read(predictor["name"], {}) for predictor in saved)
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
    parameters = {key: number().read(saved, {}) for key, saved in content["parameters"].items()}
    kernel = KERNELS[content["kernel"]](**parameters)
    expect(parameters == vars(kernel), "the kernel's parameters")
    if isinstance(kernel, Linear):
        return LinearMap(array(len(columns)).read(content["means"], {}))
    if not isinstance(kernel, DistanceKernel):
        expect(len(columns) == 1, "the columns of a factor")
        return PearsonMap(array(len(columns[0].levels), above=0).read(content["means"], {}))
    if content["landmarks"] is None and training is not None:
        return FullMap(kernel, array(len(training)).read(content["means"], {}))
    landmarks = array(None, len(columns)).read(content["landmarks"], {})
    means = array(len(landmarks)).read(content["means"], {})
    return LandmarkMap(
        kernel, means, landmarks, array(len(landmarks), None).read(content["transform"], {})
    )


def _positions(saved: tuple[int, ...], limit: int) -> tuple[int, ...]:
    expect(bool(saved) and all(type(k) is int and 0 <= k < limit for k in saved), "positions")
    return saved
