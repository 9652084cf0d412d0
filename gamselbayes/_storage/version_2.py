"""Upgrade the content of a fit that release 0.2.0 saved to version 3."""

import numpy as np

from gamselbayes._storage.archive import Content


def upgrade(content: Content) -> Content:
    tails = content["tails"]
    return content | {
        "extrapolation": "cautious" if tails else "plain",
        "information": None,
        "region": {
            **dict.fromkeys(("regressors", "collinear", "copies"), ()),
            "weights": np.empty((0, 0)),
            "ends": np.empty((0, 2)),
            "ceiling": tails and tails["ceiling"],
        },
        "table": _table(content["table"]),
        "terms": tuple(map(_term, content["terms"])),
        "posterior": _posterior(content["posterior"]),
    }


def _table(table: Content) -> Content:
    return table | {"clocks": ()}


def _term(term: Content) -> Content:
    if term["type"] in ("factor", "numeric_with_gaps"):
        term = term | {"has_gap_block": False}
    if term["type"] in ("numeric", "numeric_with_gaps"):
        term = term | {"has_grown": False}
    return term


def _posterior(posterior: Content) -> Content:
    if posterior["type"] == "sampled":
        return posterior | {"back_ends": ()}
    noise = {key: posterior.get(f"group_{key}") for key in ("pairs", "covariances")}
    return posterior | {"group_noise": noise | {"sds": posterior["group_sd"]}}
