"""A worker's unit of work: draw one data set, fit each method to it, and score the fits."""

import copy
import re
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gamselbayes._families import FAMILIES
from gamselbayes._fit import Fit
from gamselbayes._results.summary.model_list import EFFECT_TYPES
from gamselbayes._select import select
from gamselbayes._tables.table import open_table
from gamselbayes._utils.arguments import check_choice
from gamselbayes._utils.threads import single_blas_thread
from gamselbayes.simulation._designs import simulate
from gamselbayes.simulation._fingerprint import describe
from gamselbayes.simulation._grid import Entry
from gamselbayes.simulation._rows import COLUMNS, CONFUSION, Row
from gamselbayes.simulation._sample import Sample, relative_test_error

_AFTER_FITTING = ("threshold", "selected_only")


@dataclass(frozen=True)
class Replicate:
    study_seed: int
    design_index: int
    index: int
    design: Entry
    methods: tuple[Entry, ...]  # those that have no row yet
    n_test: int


@single_blas_thread()  # or the rounding of a user's code would depend on the kind of worker
def run_replicate(replicate: Replicate) -> list[Row]:
    """Return a row for each method. Whatever fails is reported in the rows, not raised."""
    sequence = np.random.SeedSequence(
        replicate.study_seed, spawn_key=(replicate.design_index, replicate.index)
    )
    # 32 bits each, which every library takes as a seed and every spreadsheet keeps exactly.
    data_seed, fit_seed = sequence.generate_state(2).tolist()
    common = dict.fromkeys(COLUMNS) | {
        "design": replicate.design.label,
        "replicate": replicate.index,
        "data_seed": data_seed,
        "fit_seed": fit_seed,
    }
    rows = [common | {"method": method.label} for method in replicate.methods]
    try:
        sample = _generate(replicate.design, data_seed, replicate.n_test)
    except (Exception, SystemExit) as error:
        return [row | {"error": f"in the generator, {_message(error)}"} for row in rows]

    scores: dict[str, dict[str, Any]] = {}
    for methods in _sharing_a_fit(replicate.methods):
        scores |= _fit_and_score(methods, sample, fit_seed)
    return [row | scores[method.label] for row, method in zip(rows, replicate.methods, strict=True)]


def _sharing_a_fit(methods: Iterable[Entry]) -> Iterable[list[Entry]]:
    """Group the built-in methods that differ only in what is done after fitting."""
    groups: dict[tuple[bool, str], list[Entry]] = {}
    for method in methods:
        is_own = method.function is not None
        key = method.label if is_own else repr(describe(_for_fitting(method).arguments))
        groups.setdefault((is_own, key), []).append(method)
    return groups.values()


def _for_fitting(method: Entry) -> Entry:
    arguments = {k: v for k, v in method.arguments.items() if k not in _AFTER_FITTING}
    return replace(method, arguments=arguments)


def _fit_and_score(methods: list[Entry], sample: Sample, seed: int) -> dict[str, dict[str, Any]]:
    """Fit once, and return each method's scores by its label."""
    # A user's method might change the data in place, so it gets its own.
    data = copy.deepcopy(sample) if methods[0].function else sample
    start = time.perf_counter()
    try:
        outcome = _fit(_for_fitting(methods[0]), data, seed)
    except (Exception, SystemExit) as error:
        failure = {"seconds": time.perf_counter() - start, "error": _message(error)}
        return {method.label: failure for method in methods}
    timing = {"seconds": time.perf_counter() - start}
    return {method.label: timing | _judge(method, outcome, sample) for method in methods}


def _judge(method: Entry, outcome: Any, sample: Sample) -> dict[str, Any]:
    warning = "; ".join(outcome.notes) if isinstance(outcome, Fit) else ""
    try:
        if "threshold" in method.arguments:
            outcome = outcome.with_threshold(method.arguments["threshold"])
        if method.arguments.get("selected_only"):
            outcome = outcome.selected_only()
        return _score(outcome, sample) | {"warning": warning or None}
    except (Exception, SystemExit) as error:
        return {"error": _message(error)}


def _generate(design: Entry, seed: int, n_test: int) -> Sample:
    if design.function is None:
        arguments: dict[str, Any] = {"n_test": n_test, **design.arguments}
        return simulate(seed, **arguments)
    sample = design.function(seed, **design.arguments)
    if not isinstance(sample, Sample):
        raise TypeError(f"it must return a Sample, not {type(sample).__name__}")
    return sample


def _fit(method: Entry, sample: Sample, seed: int) -> Any:
    if method.function is not None:
        return method.function(sample, seed)
    model: dict[str, Any] = {"groups": sample.groups, "weights": sample.weights}
    if "family" not in method.arguments:
        model |= FAMILIES[sample.family].arguments
        model |= {"autoregressive": bool(sample.rho), "trials": sample.trials}
    if isinstance(sample.X, np.ndarray) and sample.X.dtype.kind == "f" and np.isnan(sample.X).any():
        model["missing"] = "indicate"
    arguments = model | method.arguments
    with _own_warnings_ignored():
        return select(sample.X, sample.y, seed=seed, n_threads=1, progress=False, **arguments)


@contextmanager
def _own_warnings_ignored() -> Iterator[None]:
    """Silence the warnings addressed to this module; the rows keep the text of those from `select`.

    Unlike `catch_warnings`, this is safe in threads and hides nothing from the host's own code.
    """
    filters: Any = warnings.filters
    entry = ("ignore", None, UserWarning, re.compile(re.escape(__name__) + "$"), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the host has reset its filters meanwhile
            filters.remove(entry)


def _score(outcome: Any, sample: Sample) -> dict[str, Any]:
    found = _effect_types(getattr(outcome, "effect_types", outcome), sample)
    counts = Counter(zip(sample.truth, found, strict=True))
    n_wrong = sum(count for (true, kind), count in counts.items() if true != kind)
    scores: dict[str, Any] = {column: counts[pair] for pair, column in CONFUSION.items()}
    scores["misclassification"] = n_wrong / len(found)
    if sample.X_test is not None and hasattr(outcome, "predict"):
        scores["relative_test_error"] = relative_test_error(sample, _predict(outcome, sample))
    return scores


def _effect_types(answer: Any, sample: Sample) -> list[str]:
    """Return a method's effect types in the order of the columns."""
    if isinstance(answer, Mapping):
        names: list[Any] = list(open_table(sample.X).names)
        if set(answer) == set(range(len(names))):
            names = list(range(len(names)))
        if set(answer) != set(names):
            raise ValueError(f"the effect types must be keyed by the columns of X, {names}")
        answer = [answer[name] for name in names]
    if isinstance(answer, str) or not isinstance(answer, Iterable):
        raise TypeError(
            "a method must return a list of effect types or an object with effect_types, "
            f"not {type(answer).__name__}"
        )
    found = list(answer)
    if len(found) != len(sample.truth):
        raise ValueError(f"got {len(found)} effect types for {len(sample.truth)} predictors")
    for kind in dict.fromkeys(found):
        check_choice("each effect type", kind, EFFECT_TYPES)
    return found


def _predict(outcome: Any, sample: Sample) -> Any:
    if isinstance(outcome, Fit):
        # As He and Wand score it. Averaging over the draws would cost as much as the fit.
        with _own_warnings_ignored():
            eta = outcome.predict(sample.X_test, scale="link", n_threads=1)
        return outcome._model.family.link.mean(eta)
    return outcome.predict(copy.deepcopy(sample.X_test))


def _message(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
