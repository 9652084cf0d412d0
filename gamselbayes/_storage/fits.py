"""Write and read a fit of `select`.

Every key is spelt out here, so the package's own names are free to change. A change to the keys
of a released version needs a new version, and an upgrade from the old one.
"""

import os
from dataclasses import asdict
from typing import get_args

from gamselbayes._data.groupings import Grouping
from gamselbayes._data.schema import Schema
from gamselbayes._families import FAMILIES
from gamselbayes._results.extrapolation.region import Region
from gamselbayes._results.extrapolation.version_2 import Tails
from gamselbayes._results.information import Information
from gamselbayes._results.model import Check, Model
from gamselbayes._spec.options import Options
from gamselbayes._spec.priors import PRIORS
from gamselbayes._spec.specification import Specification
from gamselbayes._storage import version_1, version_2
from gamselbayes._storage.archive import Content, write_archive
from gamselbayes._storage.integrity import array, expect, indices, number, typed
from gamselbayes._storage.posteriors import read_posterior, write_posterior
from gamselbayes._storage.terms import read_term, write_term
from gamselbayes._tables.readings import ColumnKind
from gamselbayes._terms.base import lay_out
from gamselbayes._terms.design import Design
from gamselbayes._terms.random import random_intercepts

FORMAT, VERSION = "gamselbayes.fit", 3


def write(path: str | os.PathLike[str], model: Model) -> None:
    content = {
        "family": model.family.name,
        "prior": model.spec.traits.name,
        "hyperparameters": asdict(model.prior),  # whose names are public
        "method": model.spec.method,
        "threshold": model.spec.threshold,
        "notes": model.notes,
        "checks": [{"name": name, **check._asdict()} for name, check in model.checks.items()],
        "table": _write_schema(model.schema),
        "response_center": model.design.response_center,
        "response_scale": model.design.response_scale,
        "terms": [write_term(term) for term in model.design.terms],
        "extrapolation": model.spec.extrapolation,
        "region": _write_region(model.region),
        "information": model.information and model.information._asdict(),
        "tails": model.tails and model.tails._asdict(),
        "posterior": write_posterior(model.posterior),
    }
    write_archive(path, FORMAT, VERSION, content)


def _read(content: Content) -> Model:
    schema = _read_schema(content["table"])
    design = _read_design(content, schema)
    traits = PRIORS[content["prior"]]
    method = traits.check_method(content["method"])
    model = Model(
        spec=Specification(
            FAMILIES[content["family"]],
            traits.prior(**content["hyperparameters"]),
            Options(method),
            traits.threshold(content["threshold"], method),
            traits.extrapolation(content["extrapolation"]),
        ),
        notes=tuple(map(str, content["notes"])),
        design=design,
        posterior=read_posterior(content["posterior"], design),
        schema=schema,
        region=_read_region(content["region"], design),
        information=content["information"] and _read_information(content["information"], design),
        tails=content["tails"] and _read_tails(content["tails"], len(design.predictors)),
        checks={
            typed(check, "name", str): Check(typed(check, "passed", bool), str(check["message"]))
            for check in content["checks"]
        },
    )
    expect(len(schema.kinds) == len(design.predictors), "the number of columns")
    needed = [parameter.name for parameter in model.family.parameters]
    needed += [term.sd for term in design.random]
    expect(set(needed) <= set(model.posterior.scalars), "the parameters")
    return model


READERS = {
    1: lambda content: _read(version_2.upgrade(version_1.upgrade(content))),
    2: lambda content: _read(version_2.upgrade(content)),
    3: _read,
}


def _read_design(content: Content, schema: Schema) -> Design:
    design = Design(
        lay_out(map(read_term, content["terms"])),
        number(content, "response_center"),
        number(content, "response_scale"),
        random_intercepts(schema.group_sizes),
    )
    predictors = design.predictors
    expect(len({p.name for p in predictors}) == len(predictors) > 0, "the predictors' names")
    own = all(p is design.terms[j] and p.inputs == (j,) for j, p in enumerate(predictors))
    known = {j for term in design.terms for j in term.inputs} <= set(range(len(predictors)))
    expect(own and known, "the terms' inputs")
    return design


def _write_schema(schema: Schema) -> Content:
    return {
        "kinds": schema.kinds,
        "n_rows": schema.n_rows,
        "n_dropped": schema.n_dropped,
        "response_name": schema.response_name,
        "offset_name": schema.offset_name,
        "weights_name": schema.weights_name,
        "trials_name": schema.trials_name,
        "mean_precision": schema.mean_precision,
        "accepts_gaps": schema.accepts_gaps,
        "classes": schema.classes,
        "groupings": [
            {"name": each.name, "labels": each.labels, "in_table": each.in_table}
            for each in schema.groupings
        ],
        "offset_from_values": schema.offset_from_values,
        "date_orders": schema.date_orders,
        "clocks": schema.clocks,
    }


def _read_schema(content: Content) -> Schema:
    schema = Schema(
        kinds=typed(content, "kinds", tuple),
        n_rows=typed(content, "n_rows", int),
        n_dropped=typed(content, "n_dropped", int),
        response_name=typed(content, "response_name", str | None),
        offset_name=typed(content, "offset_name", str | None),
        weights_name=typed(content, "weights_name", str | None),
        trials_name=typed(content, "trials_name", str | None),
        mean_precision=number(content, "mean_precision"),
        accepts_gaps=typed(content, "accepts_gaps", bool),
        classes=typed(content, "classes", tuple),
        groupings=tuple(map(_read_grouping, content["groupings"])),
        offset_from_values=typed(content, "offset_from_values", bool),
        date_orders=typed(content, "date_orders", tuple),
        clocks=typed(content, "clocks", tuple),
    )
    expect(schema.mean_precision > 0, "mean_precision")
    expect(set(schema.kinds) <= set(get_args(ColumnKind)), "a column's kind")
    expect(all(isinstance(clock, str | tuple) for _, clock in schema.clocks), "a column's clock")
    expect(len(schema.group_sizes) == len(schema.groupings), "the groupings' names")
    return schema


def _read_grouping(content: Content) -> Grouping:
    labels = typed(content, "labels", tuple)
    expect(len(set(labels)) == len(labels) > 0, "the groups' labels")
    return Grouping(typed(content, "name", str), labels, typed(content, "in_table", bool))


def _write_region(region: Region) -> Content:
    return {
        "regressors": region.positions,
        "collinear": region.collinear,
        "weights": region.weights,
        "ends": region.ends,
        "copies": region.copies,
        "ceiling": region.ceiling,
    }


def _read_region(content: Content, design: Design) -> Region:
    positions, collinear = typed(content, "regressors", tuple), typed(content, "collinear", tuple)
    copies = [member for members in content["copies"] for member in members]
    named = {*positions, *collinear, *dict(copies)}
    expect(named <= set(design.numeric) and {sign for _, sign in copies} <= {-1, 1}, "the region")
    return Region(
        positions,
        collinear,
        array(content, "weights", len(collinear), len(positions)),
        array(content, "ends", len(collinear), 2),
        content["copies"],
        typed(content, "ceiling", float | None),
    )


def _read_information(content: Content, design: Design) -> Information:
    columns = indices(content, "columns", design.n_columns)
    return Information(columns, array(content, "matrix", len(columns), len(columns)))


def _read_tails(content: Content, n_predictors: int) -> Tails:
    tails = Tails(
        trends=array(content, "trends", n_predictors, 2),
        reaches=array(content, "reaches", n_predictors),
        kicks=array(content, "kicks", n_predictors, 2),
        wanders=array(content, "wanders", n_predictors),
    )
    expect(tails.reaches.min() > 0, "reaches")
    return tails
