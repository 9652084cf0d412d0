"""All that a user can read from a fit, in a form that JSON holds."""

import numpy as np


def results(fit, table):
    """`table` has rows within the training range, and beyond it."""
    first = next(iter(fit.inclusion))
    found = {
        "inclusion": list(fit.inclusion.values()),
        "interactions": list(fit.interactions.values()),
        "coefficients": list(fit.coefficients().values()),
        "parameters": list(fit.parameters().values()),
        "curve": list(fit.curve(first, x=[-3.0, -1.0, 0.5, 2.5]))[1:],
        "link": fit.predict(table, scale="link"),
        "prediction": fit.predict(table),
        "interval": fit.predict_interval(table),
        "observation": fit.predict_interval(table, kind="observation"),
    }
    if any(name.startswith("sigma_group") for name in fit.parameters()):
        found["group_effects"] = list(fit.group_effects().values())
    for pair in fit.interactions:
        found[f"surface {pair}"] = fit.surface(*pair).mean[::10, ::10]
    return {name: np.array(values, float).tolist() for name, values in found.items()}
