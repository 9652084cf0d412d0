"""Fits for the tests of the priors on blocks."""

import warnings

import numpy as np

import gamselbayes as gb
from gamselbayes._data.training import TableRules, read_training
from gamselbayes._families import FAMILIES
from gamselbayes._spec.specification import ROLES

ENGINES = [
    ("adaptive", "mcmc"),
    ("adaptive", "mfvb"),
    ("laplace_zero", "mcmc"),
    ("laplace_zero", "mfvb"),
    ("horseshoe", "mcmc"),
]


def select(X, y, family="gaussian", seed=1, **options):
    """Take the families of `simulate`, and let short or hard runs pass without their warning."""
    options = (FAMILIES[family].arguments if family in FAMILIES else {"family": family}) | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gb.ConvergenceWarning)
        return gb.select(X, y, seed=seed, **options)


def types(fit):
    return list(fit.effect_types.values())


def probabilities(fit):
    return np.array(list(fit.inclusion.values()))


def estimates(fit):
    """One row a coefficient: mean, sd, lower and upper."""
    return np.array(list(fit.coefficients().values()))


def assert_finite(fit, X):
    parameters = list(fit.parameters().values())
    for values in (probabilities(fit), estimates(fit), parameters, fit.predict(X, scale="link")):
        assert np.isfinite(values).all()


def read(X, y, family="gaussian", **options):
    """Return the rows, the schema and the notes that `select` would start from."""
    roles = {"y": y} | {role: options.pop(role) for role in ROLES if role in options}
    return read_training(X, roles, FAMILIES[family], TableRules(**options))
