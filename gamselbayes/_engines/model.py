"""A problem and a prior in the form that the compiled core reads."""

from dataclasses import dataclass, replace
from typing import ClassVar, TypeAlias

import numpy as np
from scipy.special import logit, logsumexp, ndtri

from gamselbayes._design.dataset import Dataset
from gamselbayes._design.design import Design
from gamselbayes._design.rows import Rows, encode
from gamselbayes._design.statistics import Statistics, gaussian_statistics
from gamselbayes._typing import Floats, Ints, Likelihood

VAGUE_INTERCEPT_SD = 1e5


@dataclass(frozen=True)
class Model:
    """See gb_model in src_c/model.h."""

    likelihood: Likelihood
    n_rows: int
    n_columns: int
    n_groups: int
    blocks: Ints  # (block, 3): start, size and sibling
    first_spline: int
    predictor_blocks: Ints  # (predictor, 2): its linear and its spline block, or 0
    noise_scale: float
    group_scale: float
    intercept_sd: float
    statistics: Statistics | None = None
    rows: Rows | None = None
    response: Floats | None = None
    offset: Floats | None = None
    null_intercept: float = 0.0
    counts: Floats | None = None
    count_frequencies: Floats | None = None

    @property
    def scalar_names(self) -> list[str]:
        present = {
            "sigma": self.likelihood == "gaussian",
            "sigma_group": self.n_groups > 0,
            "kappa": self.likelihood == "negative_binomial",
        }
        return [name for name, is_present in present.items() if is_present]

    def by_predictor(self, by_block: Floats) -> Floats:
        """Turn a last axis of blocks into (predictor, part), with zeros for parts that lack one."""
        return by_block[..., self.predictor_blocks] * (self.predictor_blocks > 0)


@dataclass(frozen=True)
class ScaleMixture:
    """See gb_scale_mixture in src_c/priors.h. Pairs are (linear, spline)."""

    name: str
    scales: tuple[float, float]
    probabilities: tuple[float, float] = (1.0, 1.0)
    unit_weight: bool = False


@dataclass(frozen=True)
class Discrete:
    """See gb_discrete in src_c/priors.h."""

    log_prior: Floats
    log_table: Floats


@dataclass(frozen=True)
class AdaptiveTables:
    """See gb_adaptive in src_c/priors.h. Pairs are (linear, spline)."""

    name: ClassVar[str] = "adaptive"
    rates: Discrete
    slabs: tuple[Discrete, Discrete]
    variances: tuple[Floats, Floats]


Settings: TypeAlias = ScaleMixture | AdaptiveTables


def build_model(
    design: Design,
    data: Dataset,
    *,
    noise_scale: float,
    group_scale: float,
    intercept_sd: float = VAGUE_INTERCEPT_SD,
    latent_probit: bool = True,
    n_threads: int = 1,
) -> Model:
    """With `latent_probit`, a probit response is fitted through its latent Gaussian one."""
    model = Model(
        data.likelihood,
        data.n_rows,
        design.n_columns,
        data.n_groups,
        *_lay_out_blocks(design),
        noise_scale,
        group_scale,
        intercept_sd,
    )
    if data.likelihood == "gaussian":
        return replace(model, statistics=gaussian_statistics(design, data, n_threads))

    rows = encode(design, data)
    model = replace(
        model,
        rows=rows,
        response=data.response,
        offset=data.offset,
        null_intercept=_null_intercept(data),
    )
    if data.likelihood == "probit" and latent_probit:
        statistics = Statistics.zeros(design.n_columns, data.n_groups)
        statistics.add(rows, data.response - data.response.mean(), n_threads)
        return replace(model, statistics=statistics)
    if data.likelihood in ("poisson", "negative_binomial"):
        counts, frequencies = np.unique(data.response, return_counts=True)
        return replace(model, counts=counts, count_frequencies=frequencies.astype(np.float64))
    return model


def _lay_out_blocks(design: Design) -> tuple[Ints, int, Ints]:
    parts = [(predictor.linear, predictor.spline) for predictor in design.predictors]
    blocks = [[0, 1, 0]]
    owned = [[0, 0] for _ in parts]
    for part in range(2):
        first_of_part = len(blocks)
        for ranges, own in zip(parts, owned, strict=True):
            if ranges[part]:
                own[part] = len(blocks)
                blocks.append([ranges[part].start, len(ranges[part]), 0])
    for linear, spline in owned:
        if spline:
            blocks[linear][2], blocks[spline][2] = spline, linear
    return np.array(blocks, np.int32), first_of_part, np.array(owned, np.int32).reshape(-1, 2)


def _null_intercept(data: Dataset) -> float:
    n = data.n_rows
    mean = (float(data.response.sum()) + 0.5) / (n + 1)
    if data.likelihood in ("probit", "logit"):
        link = ndtri if data.likelihood == "probit" else logit
        return float(link(mean) - (0.0 if data.offset is None else data.offset.mean()))
    return float(np.log(mean) - (0.0 if data.offset is None else logsumexp(data.offset, b=1 / n)))
