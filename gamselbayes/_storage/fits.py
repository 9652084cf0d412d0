"""Write and read a fit of `select`."""

import os
from dataclasses import asdict

from gamselbayes._families import FAMILIES
from gamselbayes._results.model import Check, Model
from gamselbayes._spec.options import Options
from gamselbayes._spec.priors import PRIORS
from gamselbayes._spec.specification import Specification
from gamselbayes._storage import version_1, version_2
from gamselbayes._storage.archive import Content, write_archive
from gamselbayes._storage.forms import FLAG, TEXT, expect, many, number, one_of, record
from gamselbayes._storage.version_3 import LEARNT, SCHEMA, TERMS
from gamselbayes._terms.base import lay_out
from gamselbayes._terms.design import Design
from gamselbayes._terms.random import random_intercepts

FORMAT, VERSION = "gamselbayes.fit", 3

_DESIGN = record(
    dict, terms=many(one_of(TERMS)), response_center=number(), response_scale=number(low=0)
)
_LEARNT = record(dict, **LEARNT)
_CHECK = record(Check, passed=FLAG, message=TEXT)


def write(path: str | os.PathLike[str], model: Model) -> None:
    content = {
        "family": model.family.name,
        "prior": model.spec.traits.name,
        "hyperparameters": asdict(model.prior),  # whose names are public
        "method": model.spec.method,
        "threshold": model.spec.threshold,
        "extrapolation": model.spec.extrapolation,
        "checks": [{"name": name, **_CHECK.write(check)} for name, check in model.checks.items()],
        "table": SCHEMA.write(model.schema),
    }
    content |= _DESIGN.write(model.design) | _LEARNT.write(model)
    write_archive(path, FORMAT, VERSION, content)


def _read(content: Content) -> Model:
    traits = PRIORS[content["prior"]]
    method = traits.check_method(content["method"])
    spec = Specification(
        FAMILIES[content["family"]],
        traits.prior(**content["hyperparameters"]),
        Options(method),
        traits.threshold(content["threshold"], method),
        traits.extrapolation(content["extrapolation"]),
    )
    schema, parts = SCHEMA.read(content["table"], {}), _DESIGN.read(content, {})
    design = Design(
        lay_out(parts.pop("terms")), **parts, random=random_intercepts(schema.group_sizes)
    )
    lengths = {
        "predictor": len(design.predictors),
        "column": design.n_columns,
        "block": len(design.blocks),
        "factor": len(design.blocks) + 1,
        "group": design.n_groups,
        "pair of groups": design.n_groups**2,
    }
    checks = {TEXT.read(each["name"], {}): _CHECK.read(each, {}) for each in content["checks"]}
    model = Model(spec, schema, design, checks=checks, **_LEARNT.read(content, lengths))
    _check_parts_agree(model)
    return model


def _check_parts_agree(model: Model) -> None:
    design, region, count = model.design, model.region, len(model.design.predictors)
    expect(len(set(model.names)) == len(model.schema.kinds) == count > 0, "the predictors")
    own = all(p is design.terms[j] and p.inputs == (j,) for j, p in enumerate(design.predictors))
    expect(own and all(j < count for term in design.terms for j in term.inputs), "the inputs")
    sorts = [{design.predictors[j].levels is None for j, _ in members} for members in region.copies]
    width = sum(
        1 if j in design.numeric else len(design.terms[j].columns) for j in region.positions
    )
    is_numeric = set(region.collinear) <= set(design.numeric)
    expect(all(len(each) == 1 for each in sorts), "the copies")
    expect(is_numeric and region.weights.shape[1] == width, "the region")
    needed = {*(each.name for each in model.family.parameters), *(t.sd for t in design.random)}
    expect(needed <= set(model.posterior.scalars), "the parameters")
    expect((model.posterior.group_mean is None) != bool(design.random), "the group effects")


READERS = {
    1: lambda content: _read(version_2.upgrade(version_1.upgrade(content))),
    2: lambda content: _read(version_2.upgrade(content)),
    3: _read,
}
