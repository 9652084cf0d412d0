"""The data as the compiled hyper-g code reads them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gamselbayes._core import hyper_g as core
from gamselbayes._data.dataset import Dataset
from gamselbayes._engines import limits
from gamselbayes._engines.hyper_g.space import levels_per_degree
from gamselbayes._engines.products.statistics import gaussian_statistics, without_effects
from gamselbayes._families import Family
from gamselbayes._terms.design import Design
from gamselbayes._utils.typing import Floats, Ints
from gamselbayes.priors import HyperG

_LINE = 8  # doubles in a cache line, on which every column starts
_CHUNK_ROWS = 4096
_CEILING_MARGIN = 3.0  # on the log scale, above the total count
_N_BISECTIONS = 60
_NEARLY_EXACT = 1e-5  # the share of the squares that a fit leaves


@dataclass(frozen=True)
class DenseRows:
    """For a canonical link. Each array is padded with zeros to a whole cache line."""

    family: Family
    columns: Floats  # (column, row)
    response: Floats
    offset: Floats
    masses: Floats | None  # padded with ones
    ceiling: float
    null_intercept: float

    def working_products(self, fitted: Floats) -> tuple[Floats, Floats]:
        """Return C'WC and C'Wz for the weights and working response z = fitted + score / weight."""
        n = len(fitted)
        eta = fitted + self.offset[:n]
        if self.family.has_log_link:
            eta = np.minimum(eta, self.ceiling)
        scalars = self.family.at_precision({}, None if self.masses is None else self.masses[:n])
        scores, weights = self.family.scores(self.response[:n], eta, scalars)
        gram = np.zeros((len(self.columns),) * 2)
        for start in range(0, n, _CHUNK_ROWS):
            chunk = slice(start, min(start + _CHUNK_ROWS, n))
            scaled = self.columns[:, chunk] * np.sqrt(weights[chunk])
            gram += scaled @ scaled.T
        return gram, self.columns[:, :n] @ (scores + weights * fitted)


@dataclass(frozen=True)
class HyperGProblem:
    """The fields are those of `gb_hyper_g` in src_c/hyper_g/hyper_g.h."""

    n_rows: int
    n_observations: float
    linear_starts: Ints
    spline_starts: Ints
    g_scale: float
    linear_share: float
    n_between: int
    higher_order: bool
    log_constant: float  # of every marginal likelihood; the compiled code leaves it out
    gram: Floats
    cross: Floats  # with the response, or the guide's
    squares: float = 0.0
    removed: Floats | None = None
    rows: DenseRows | None = None
    guide_gram: Floats | None = None
    to_design: Floats | None = None  # coefficients @ to_design are those of the design's columns


def build_hyper_g_problem(
    design: Design, data: Dataset, prior: HyperG, n_threads: int
) -> HyperGProblem:
    n = data.size
    shared = (
        data.n_rows,
        n,
        design.linear_starts,
        design.spline_starts,
        float(n) if prior.hyperprior == "hyper_g_n" else 1.0,
        -1.0 if isinstance(prior.linear_share, str) else prior.linear_share or 0.0,
        levels_per_degree(prior) - 1,
        prior.higher_order,
    )
    if data.family.is_quadratic:
        found = gaussian_statistics(design, data, n_threads)
        gram, cross, to_design = found.gram, found.cross, None
        units = 0.5 * math.log(math.pi) + math.log(design.response_scale)
        constant = math.lgamma((n - 1) / 2) - (n - 1) * units
        if data.remote is not None:
            constant += data.remote.log_precisions / 2
        elif data.precisions is not None:
            constant += float(np.log(data.precisions).sum()) / 2
        if data.masses is not None or data.remote is not None:
            to_design = _orthogonalising(design, gram)
            gram, cross = to_design @ gram @ to_design.T, to_design @ cross
        return HyperGProblem(*shared, constant, gram, cross, found.squares, to_design=to_design)

    rows, to_design = _dense_rows(design, data), None
    null = np.full(data.n_rows, rows.null_intercept)
    gram, cross = rows.working_products(null)
    if data.offset is not None or data.masses is not None:
        to_design = _orthogonalising(design, gram)
        for start in range(0, data.n_rows, _CHUNK_ROWS):
            chunk = rows.columns[:, start : start + _CHUNK_ROWS]
            chunk[:] = to_design @ chunk
        gram, cross = rows.working_products(null)
    constant = 0.5 * math.log(2 * math.pi) + data.family.log_constant(data)
    return HyperGProblem(
        *shared, constant, gram, cross, rows=rows, guide_gram=gram, to_design=to_design
    )


def tune(problem: HyperGProblem, design: Design, data: Dataset, degrees: Floats) -> HyperGProblem:
    """Return the same problem, made quicker or more precise for models like this good one."""
    if (rows := problem.rows) is None:
        return _remove_close_fit(problem, design, data, degrees)
    fitted = core.mode(problem, degrees) @ rows.columns
    gram, cross = rows.working_products(fitted[: problem.n_rows])
    return replace(problem, guide_gram=gram, cross=cross)


def _remove_close_fit(
    problem: HyperGProblem, design: Design, data: Dataset, degrees: Floats
) -> HyperGProblem:
    included = np.flatnonzero(degrees)
    columns = [column for j in included for column in design.predictors[j].linear]
    removed = np.zeros(design.n_columns)
    gram = problem.gram[np.ix_(columns, columns)]
    removed[columns] = np.linalg.solve(gram, problem.cross[columns])
    if problem.squares - removed @ problem.cross > _NEARLY_EXACT * problem.squares:
        return problem
    to_design = np.eye(design.n_columns) if problem.to_design is None else problem.to_design
    if data.remote is None:
        rest = gaussian_statistics(design, without_effects(design, data, removed @ to_design))
    else:
        rest = data.remote.cross_products(design, removed @ to_design)[0]
    return replace(problem, cross=to_design @ rest.cross, squares=rest.squares, removed=removed)


def _dense_rows(design: Design, data: Dataset) -> DenseRows:
    n, y = data.n_rows, data.response
    shape = design.n_columns + 2, -(-n // _LINE) * _LINE
    limits.check_fits(
        8.0 * math.prod(shape),
        f"{n:,} rows of {design.n_columns:,} design columns",
        "use fewer rows or predictors, or prior='adaptive'",
    )
    memory = np.zeros(math.prod(shape) + _LINE)
    first = -(memory.ctypes.data // memory.itemsize) % _LINE
    table = memory[first : first + math.prod(shape)].reshape(shape)
    columns, response, offset = table[:-2], table[-2], table[-1]
    columns[0, :n], response[:n] = 1.0, y
    for predictor, column in zip(design.predictors, data.columns, strict=True):
        columns[predictor.columns, :n] = predictor.matrix(column.values).T
    if data.offset is not None:
        offset[:n] = data.offset
    intercept = _null_intercept(data, offset[:n])
    ceiling = math.log(max(data.mean_response * data.size, y.max())) + _CEILING_MARGIN
    masses = None if data.masses is None else np.append(data.masses, np.ones(shape[1] - n))
    return DenseRows(data.family, columns, response, offset, masses, ceiling, intercept)


def _null_intercept(data: Dataset, offset: Floats) -> float:
    """Under a canonical link, the null model's means average to the responses'."""
    link, target = data.family.link, data.mean_response
    low, high = link.of(target) - offset.max(), link.of(target) - offset.min()
    for _ in range(_N_BISECTIONS if low < high else 0):
        middle = (low + high) / 2
        too_low = np.average(link.mean(middle + offset), weights=data.masses) < target
        low, high = (middle, high) if too_low else (low, middle)
    return float(low + high) / 2


def _orthogonalising(design: Design, gram: Floats) -> Floats:
    """Return the map that redoes, under the weights of `gram`, what the design did without.

    Linear columns become orthogonal to the intercept, and a spline's to both and to each other.
    The last step is a rotation, which leaves the spline's prior as it is.
    """
    to_design = np.eye(design.n_columns)
    for predictor in design.predictors:
        for targets, away in ((predictor.linear, [0]), (predictor.spline, [0, *predictor.linear])):
            if targets:
                shares = np.linalg.lstsq(
                    gram[np.ix_(away, away)], gram[np.ix_(away, targets)], rcond=None
                )[0]
                to_design[np.ix_(targets, away)] = -shares.T
        if spline := predictor.spline:
            own = [0, *predictor.columns]
            part = to_design[np.ix_(spline, own)]
            axes = np.linalg.eigh(part @ gram[np.ix_(own, own)] @ part.T)[1]
            to_design[np.ix_(spline, own)] = axes[:, ::-1].T @ part
    return to_design
