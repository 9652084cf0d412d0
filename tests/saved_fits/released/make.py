"""Write fits of every kind with the results that they must always give, and a study's store.

Run this once for each release, with that release's own build installed.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from results import results

import gamselbayes as gb
from gamselbayes.simulation import study

warnings.simplefilter("ignore")
rng, n = np.random.default_rng(0), 300
X = pd.DataFrame(
    {"x": rng.uniform(-2, 2, n), "z": rng.normal(size=n), "colour": rng.choice(list("bgr"), n)}
)
eta = np.sin(2 * X.x) + 0.5 * X.z + (X.colour == "r")
site, day = np.arange(n) // 50, np.arange(n) % 10
grouped = X.assign(site=site, day=day)
effects = rng.normal(0, 0.7, 6)[site] + rng.normal(0, 0.7, 10)[day]
y, size = rng.normal(eta, 0.5), rng.integers(1, 9, n)
holed = X.assign(z=X.z.mask(day == 0), colour=X.colour.mask(day == 1))
hours = pd.to_timedelta(rng.integers(24 * 60, size=n), "h")
timed = X.assign(when=pd.Timestamp("2024-03-01", tz="Europe/Berlin") + hours)
new = {
    "x": [-1.5, 0.0, 2.5, -9.0, 1.0],
    "z": [0.3, -1.0, 0.0, 1.0, 12.0],
    "colour": ["r", "b", "g", "r", "b"],
    "site": [0, 4, 9, 1, 2],
    "day": [0, 3, 5, 99, 7],
    "size": [1, 5, 8, 3, 2],
    "when": [f"2024-03-{day:02}T{day:02}:00:00+01:00" for day in (2, 7, 12, 17, 22)],
}
small = {"n_knots": 6, "n_basis": 5, "n_draws": 100, "seed": 1}
variational = {**small, "method": "mfvb"}
fits = {
    "gaussian": gb.select(X, y, **small),
    "selected": gb.select(X.assign(day=day), y, **small).selected_only(),
    "laplace-zero": gb.select(X, y > 0, family="binomial", prior="laplace_zero", **variational),
    "i-prior": gb.select(X, y, prior="i_prior", n_draws=100, seed=1),
    "student-t": gb.select(X, y, family="student_t", weights=size, **variational),
    "gamma": gb.select(X, rng.gamma(4, np.exp(eta) / 4), family="gamma", **small),
    "tweedie": gb.select(X, rng.gamma(rng.poisson(np.exp(eta))), family="tweedie", **variational),
    "counts": gb.select(X, rng.poisson(np.exp(eta)), family="negative_binomial", **small),
    "trials": gb.select(
        X.assign(size=size),
        rng.binomial(size, 1 / (1 + np.exp(-eta))),
        family="binomial",
        link="logit",
        trials="size",
        **small,
    ),
    "serial": gb.select(grouped, y + effects, groups="site", autoregressive=True, **small),
    "crossed": gb.select(grouped, y + effects, groups=["site", "day"], **variational),
    "gaps": gb.select(holed, y, missing="indicate", **small),
    "gaps-variational": gb.select(holed, y, missing="indicate", **variational),
    "pairs": gb.select(X, y + X.x * X.z, interactions=[("x", "z"), ("x", "colour")], **small),
    "zoned": gb.select(
        timed, y + np.cos(timed.when.dt.hour * np.pi / 12), cyclic={"when": 1}, **variational
    ),
}
for name, fit in fits.items():
    path = Path(__file__).with_name(f"{name}-{gb.__version__}.gsb")
    assert not path.exists(), "a release's files are never written again"
    fit.save(path)
    table = new | {"z": [np.nan, *new["z"][1:]]} if name.startswith("gaps") else new
    expected = {
        "table": table,
        "effect_types": fit.effect_types,
        "names": [*fit.coefficients(), *fit.parameters()],
        "checks": fit.checks,
        "notes": fit.notes,
        "results": results(fit, table),
    }
    path.with_name(f"{path.name[:-4]}.json").write_text(json.dumps(expected) + "\n")

store = Path(__file__).parents[2] / "simulation" / "stored" / f"study-{gb.__version__}.jsonl"
study({"n": [100, 150], "d": 3}, ["adaptive/mfvb"], 2, store=store, n_jobs=1)
