"""What the user must be told about a finished fit."""

from collections.abc import Iterator
from typing import NamedTuple

from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._results.checks import run_checks
from gamselbayes._results.checks.collinearity import describe_collinearity
from gamselbayes._results.checks.dispersion import describe_overdispersion
from gamselbayes._results.checks.exposure import offset_lacks_logarithm
from gamselbayes._results.checks.finding import Finding
from gamselbayes._results.checks.separation import describe_separation
from gamselbayes._results.checks.subsample import Subsample
from gamselbayes._results.model import Model
from gamselbayes._results.summary.diagnostics import chain_problems
from gamselbayes._search.view import InSample
from gamselbayes._tables.table import listing
from gamselbayes._terms.bases.rule import BasisRule
from gamselbayes._utils.warnings import (
    ConvergenceWarning,
    DataWarning,
    ModelWarning,
    OverdispersionWarning,
)


class Concern(NamedTuple):
    message: str
    category: type[Warning]


def of_design(model: Model) -> Iterator[Concern]:
    constant = [name for name, reason in model.left_out.items() if reason == "constant"]
    if constant:
        yield Concern(
            f"constant columns are reported as zero: {listing(constant, 20)}", DataWarning
        )
    if empty := [pair.name for pair in model.design.pairs if not pair.blocks]:
        yield Concern(
            "no rows can tell a joint effect from what each predictor does alone where one is "
            "constant, repeats the other or is nested in it; so these pairs are reported as zero: "
            f"{listing(empty, 20)}",
            DataWarning,
        )
    curved = [p for p in model.design.numeric.values() if p.spline]
    for argument, sizes in (
        ("n_knots", {p.name: p.n_knots for p in curved}),
        ("n_basis", {p.name: len(p.spline) for p in curved}),
    ):
        wanted = model.spec.sizes.get(argument)
        if wanted is not None and not curved:
            yield Concern(f"{argument} has no effect, since no predictor may curve", DataWarning)
        elif short := [name for name, size in sizes.items() if size < (wanted or 0)]:
            yield Concern(
                f"{argument}={wanted} is more than the distinct values allow for {listing(short)}, "
                f"which got {listing([sizes[name] for name in short])}",
                DataWarning,
            )


def of_run(model: Model) -> Iterator[Concern]:
    posterior = model.posterior
    if isinstance(posterior, VariationalPosterior):
        if not posterior.converged:
            count = len(posterior.elbo)
            yield Concern(
                f"the variational fit stalled after {count} iterations: no step raised its bound, "
                'which had not yet settled to within tol; raise tol, or use method="mcmc"'
                if count < model.spec.options.max_iter
                else f"the variational fit did not converge in {count} iterations; "
                'raise max_iter or tol, or use method="mcmc"',
                ConvergenceWarning,
            )
    elif model.spec.method == "mcmc" and (problems := chain_problems(model.design, posterior)):
        search = "" if posterior.models is None else "n_steps in priors.HyperG, or "
        yield Concern(
            f"the chains cannot be trusted: {'; '.join(problems)}. Run them longer by raising "
            f"{search}n_warmup and n_draws, and see Fit.diagnostics()",
            ConvergenceWarning,
        )


def of_approximation(fitted: InSample) -> Iterator[Concern]:
    posterior = fitted.posterior
    rivalry = posterior.rivalry if isinstance(posterior, VariationalPosterior) else None
    if rivalry and (message := describe_collinearity(fitted.design, fitted.data, rivalry)):
        yield Concern(message, ConvergenceWarning)


def of_model(
    model: Model, fitted: InSample, rule: BasisRule, checks: bool
) -> tuple[list[Concern], dict[str, Finding]]:
    """Return the concerns, and the findings of the checks if they are wanted."""
    concerns, findings = _of_residuals(model, fitted, rule, checks)
    if separation := describe_separation(fitted):
        concerns.insert(0, Concern(separation, ModelWarning))
    if len(timelines := fitted.data.timelines) > 1:
        taken, *others = (" and ".join(map(repr, each.within)) for each in timelines)
        message = (
            f"the groupings are crossed, and the errors were taken as AR(1) within {taken}, where "
            f"the residuals show more serial correlation than within {' or within '.join(others)}"
        )
        concerns.insert(0, Concern(message, DataWarning))
    return concerns, findings


def _of_residuals(
    model: Model, fitted: InSample, rule: BasisRule, checks: bool
) -> tuple[list[Concern], dict[str, Finding]]:
    if doubt := model.family.doubt(model.posterior.medians):
        return [Concern(doubt, ModelWarning)], {}
    if not (checks or model.family.has_log_link or fitted.data.can_overdisperse):
        return [], {}
    sample = Subsample(model, fitted, rule)
    if model.family.has_log_link and offset_lacks_logarithm(sample.data, sample.as_fitted):
        message = (
            "the offset looks like an exposure without its logarithm: the response grows in "
            "proportion to it, not to its exponential; pass the logarithm of the exposure"
        )
        return [Concern(message, DataWarning)], {}  # every check would fail, for the wrong reason
    findings = run_checks(sample) if checks else {}
    concerns = [
        Concern(f.check.message, f.category) for f in findings.values() if not f.check.passed
    ]
    if not findings and sample.overdispersion:
        concerns.append(
            Concern(
                describe_overdispersion(model.family, sample.overdispersion), OverdispersionWarning
            )
        )
    return concerns, findings
