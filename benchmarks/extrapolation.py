"""Predict the rows of real tables that lie beyond the training range of one predictor.

Each selected numeric predictor in turn, up to three a table, has its highest and then its lowest
tenth of rows held out. The loss is a share of the training mean's. The intervals are for an
observation, at 90%, and their score is a share of that of the response's own quantiles.

python benchmarks/extrapolation.py [TABLE ...] [--method mcmc] [--extrapolation plain]
"""

import argparse
import warnings

from common import gb, np, print_header, print_row
from tables import MAIN, MORE, Source, deviance, load

LEVEL, HELD_OUT, MOST_PREDICTORS, FEWEST_VALUES = 0.9, 0.1, 3, 15


def interval_score(y: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    misses = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return np.mean(upper - lower + 2 / (1 - LEVEL) * misses)


def measure(source: Source, **options) -> np.ndarray:
    """Return the geometric means of the loss and the interval score, and the mean coverage."""
    X, y = load(source)
    numbers = X.select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique() >= FEWEST_VALUES]
    strongest = numbers.rank().corrwith(X.assign(y=y).y.rank()).abs().nlargest(MOST_PREDICTORS)
    found = []
    for x in (sign * X[name] for name in strongest.index for sign in (1, -1)):
        new = (x > x.quantile(1 - HELD_OUT)).to_numpy()
        if new.sum() < 10:
            continue
        fit = gb.select(X[~new], y[~new], family=source.family, seed=0, checks=False, **options)
        null = deviance(source.family, y[new], np.full(new.sum(), y[~new].mean()))
        loss = deviance(source.family, y[new], fit.predict(X[new], unseen="average")) / null
        ends = fit.predict_interval(X[new], level=LEVEL, kind="observation", unseen="average")
        plain = np.quantile(y[~new], [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
        score = interval_score(y[new], *ends) / interval_score(y[new], *plain)
        found.append(
            [np.log(loss), np.log(score), np.mean((ends[0] <= y[new]) & (y[new] <= ends[1]))]
        )
    loss, score, coverage = np.mean(found, axis=0)
    return np.array([np.exp(loss), np.exp(score), coverage])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--method", default="mfvb")
    parser.add_argument("--extrapolation", default=argparse.SUPPRESS)
    options = vars(parser.parse_args())
    warnings.simplefilter("ignore")
    sources = {name: each for name, each in (MAIN | MORE).items() if each.family != "binomial"}
    names = options.pop("tables") or sources
    print_header("table", "loss", "interval score", "coverage")
    results = []
    for name in names:
        results.append(measure(sources[name], **options))
        print_row(name, *(f"{value:.3f}" for value in results[-1]))
    for title, summary in (
        ("geometric mean", np.exp(np.log(results).mean(0))),
        ("median", np.median(results, 0)),
    ):
        print_row(title, *(f"{value:.3f}" for value in summary))
