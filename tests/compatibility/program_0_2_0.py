"""A user's program, written against release 0.2.0. It must run unchanged on every later one.

It uses what that release added, and writes its files to the current folder.
"""

import contextlib
import io
import json
import warnings
from importlib.metadata import entry_points

import dask.dataframe as dd
import numpy as np
import pandas as pd

import gamselbayes as gb
from gamselbayes.sklearn import GAMSelectRegressor, IPriorRegressor

rng = np.random.default_rng(0)
n = 600
X = pd.DataFrame({"x": rng.uniform(-2, 2, n), "z": rng.normal(size=n), "noise": rng.normal(size=n)})
signal = np.sin(2 * X.x) + 0.5 * X.z
y = signal + 0.3 * rng.normal(size=n)
truth = {"x": "nonlinear", "z": "linear", "noise": "zero"}

# Checks, the selected model, and predictions far from the rows.
fit = gb.select(X, y, seed=1)
assert fit.effect_types == fit.selected_only().effect_types == truth
passed, message = fit.checks["outliers"]
assert passed and isinstance(message, str) and isinstance(fit.checks["shape"], gb.Check)
assert fit.selected_only().coefficients()["noise"].mean == 0
assert fit.diagnostics().ess["sigma"] > 100 and not fit.diagnostics().problems
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    far = fit.predict(X.head(1).assign(z=30.0))
assert [each.category for each in caught] == [gb.ExtrapolationWarning] and 13 < far[0] < 17
assert gb.select(X, y, basis="published", checks=False, method="mfvb").checks == {}

# The new families.
amounts = rng.gamma(5, np.exp(signal) / 5)
for family, response, parameter in [
    ("student_t", signal + 0.3 * rng.standard_t(3, n), "nu"),
    ("gamma", amounts, "dispersion"),
    ("tweedie", rng.gamma(rng.poisson(np.exp(signal)), 1.0), "power"),
]:
    fit = gb.select(X, response, family=family, method="mfvb", checks=False)
    assert fit.effect_types["x"] == "nonlinear" and fit.parameters()[parameter].mean > 0

# Weights, trials, time order and gaps.
table = X.assign(size=rng.integers(1, 9, n))
table["alive"] = rng.binomial(table["size"], 1 / (1 + np.exp(-signal)))
fit = gb.select(table, "alive", family="binomial", link="logit", trials="size", method="mfvb")
lower, upper = fit.predict_interval(table, kind="observation")
assert np.mean((lower <= table.alive) & (table.alive <= upper)) > 0.9
fit = gb.select(X, y, weights=np.full(n, 7.0), weighting="sampling", method="mfvb")
assert fit.effect_types == truth
assert abs(gb.select(X, y, autoregressive=True, seed=1).parameters()["rho"].mean) < 0.15
holed = X.assign(z=X.z.mask(np.arange(n) % 5 == 0))
fit = gb.select(holed, y, missing="indicate", method="mfvb", checks=False)
assert 0.4 < fit.coefficients()["z"].mean < 0.6 and "z[missing]" in fit.coefficients()
assert np.isfinite(fit.predict(holed)).all() and list(fit.inclusion) == list(X)

# Cycles, pairs and several groupings.
table = X.assign(hour=rng.integers(24, size=n), a=np.arange(n) % 10, b=np.arange(n) // 50)
effects = rng.normal(size=10)[table.a] + rng.normal(size=12)[table.b]
table["y"] = y + np.cos(table.hour * np.pi / 12) + X.x * X.z + effects
fit = gb.select(
    table, "y", cyclic={"hour": 24}, interactions=[("x", "z")], groups=["a", "b"], method="mfvb"
)
assert fit.interactions["x", "z"] > 0.9 and fit.effect_types["hour"] == "nonlinear"
x, z, mean, lower, upper = fit.surface("x", "z")
assert mean.shape == (len(x), len(z)) and ("a", 3) in fit.group_effects()
assert fit.parameters()["sigma_group[b]"].mean > 0.3
fit.save("fit.gsb")
assert np.array_equal(gb.load("fit.gsb").predict(table), fit.predict(table))

# Whole models, I-priors and Dask.
fit = gb.select(X, y, prior="hyper_g", method="exhaustive", seed=1)
assert fit.within(fit.models.meta_models[0]).effect_types["x"] == "nonlinear"
smooth = gb.iprior.regress(X[["x"]][:80], np.sin(2 * X.x[:80]) + 0.1 * X.z[:80], kernel="fbm")
smooth.save("smooth.gsb")
assert abs(gb.load("smooth.gsb").predict({"x": [0.8]})[0] - 1) < 0.2
assert IPriorRegressor().fit(X, y).score(X, y) > 0.2
lazy = dd.from_pandas(X.assign(y=y), npartitions=3)
fit = gb.select(lazy, "y", method="mfvb")
assert np.allclose(fit.predict(lazy, lazy=True).compute(), fit.predict(X))
regressor = GAMSelectRegressor(method="mfvb").fit(X, y, sample_weight=np.ones(n))
assert regressor.get_feature_names_out().tolist() == ["x", "z"]

# The command.
table.to_csv("table.csv", index=False)
command = entry_points(group="console_scripts")["gamselbayes"].load()
flags = "--response y --groups a b --cyclic hour=24 --interactions x:z --method mfvb --json"
with contextlib.redirect_stdout(io.StringIO()) as output:
    assert command(["select", "table.csv", *flags.split()]) == 0
assert json.loads(output.getvalue())["effect_types"]["hour"] == "nonlinear"
