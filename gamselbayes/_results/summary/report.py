"""The summary table of a fit."""

import html

from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._results.model import Model
from gamselbayes._results.summary import estimates
from gamselbayes._tables.series import label_text
from gamselbayes._terms.base import Kind
from gamselbayes._utils.layout import html_table, printable, text_table


class Summary(str):
    """The summary as text, which a notebook shows as a table."""

    _html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def summarise(model: Model, level: float) -> Summary:
    interval = f"{100 * level:g}% interval"
    measure = "P" if model.spec.traits.has_indicators else "weight"
    parts = f"{measure}(linear)", f"{measure}(nonlinear)"
    header = ("predictor", "effect", *parts, "coefficient", interval)
    rows = _rows(model, level)
    above = _heading(model)
    below = [
        f"{name} {_number(estimate.mean)} {_interval(estimate)}"
        for name, estimate in estimates.parameters(model, level).items()
    ]
    if model.checks:
        verdicts = (
            f"{name} {'passed' if c.passed else 'FAILED'}" for name, c in model.checks.items()
        )
        below.append(f"Checks: {', '.join(verdicts)}")
    below += [f"Note: {note}." for note in model.notes]

    def text(lines: list[str]) -> str:
        return "\n".join(map(printable, lines))

    def paragraph(lines: list[str]) -> str:
        return f"<p>{'<br>'.join(map(html.escape, lines))}</p>"

    summary = Summary(f"{text(above)}\n\n{text_table(header, rows, n_left=2)}\n\n{text(below)}")
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    summary._html = (
        '<div class="tex2jax_ignore mathjax_ignore">\n'
        f"{paragraph(above)}\n{html_table(header, rows, n_left=2)}\n{paragraph(below)}\n</div>"
    )
    return summary


def _heading(model: Model) -> list[str]:
    schema, posterior, border = model.schema, model.posterior, model.borders
    response = "Response" if schema.response_name is None else f"Response {schema.response_name}"
    family = model.family.name.replace("_", " ")
    if model.family.is_binary:
        family = f"binomial ({family}), event {label_text(schema.classes[1])}"
    if "rho" in posterior.scalars:
        family += " with AR(1) errors"
    counts = [
        f"{len(each.labels)} groups" + (f" of {each.name}" if len(schema.groupings) > 1 else "")
        for each in schema.groupings
    ]
    groups = f" in {' and '.join(counts)}" if counts else ""
    if isinstance(posterior, VariationalPosterior):
        effort = f"{len(posterior.elbo)} iterations"
    else:
        n_chains, n_draws, _ = posterior.coefficients.shape
        effort = f"{n_draws} draws" if n_chains == 1 else f"{n_chains} chains of {n_draws} draws"
        if posterior.models is not None:
            n_models = len(posterior.models.probability)
            effort += " from one model" if n_models == 1 else f" from {n_models:,} models"
    rule = f"{border.linear:.3g}"
    if border.linear != border.nonlinear:
        rule += f" (linear) and {border.nonlinear:.3g} (nonlinear)"
    measure = "" if model.spec.traits.has_indicators else " at shrinkage weights"
    return [
        f"{response}: {family}; {schema.n_rows} rows{groups}",
        f"Prior {model.spec.traits.name}, {model.spec.method} with {effort}; "
        f"parts are kept{measure} above {rule}",
    ]


def _rows(model: Model, level: float) -> list[tuple[str, ...]]:
    types = model.effect_types | dict.fromkeys(model.left_out, "left out")
    coefficients = estimates.coefficients(model, level)

    def estimate(term: str) -> tuple[str, str]:
        return _number(coefficients[term].mean), _interval(coefficients[term])

    rows: list[tuple[str, ...]] = []
    gaps = model.design.by_term(model.posterior.inclusion, Kind.GAP)
    for j, predictor in enumerate(model.design.predictors):
        name, (linear, curved) = predictor.name, model.inclusion[j]
        start = (
            name,
            types[name],
            f"{linear:.3f}" if predictor.straight else "-",
            f"{curved:.3f}" if predictor.spline else "-",
        )
        reported = [contrast.name for contrast in predictor.contrasts() if contrast.weights.size]
        rows.append((*start, *(estimate(name) if name in reported else ("", ""))))
        # The levels of a factor without effect, or a predictor's gaps, would only bury the table.
        if types[name] != "zero" or (predictor.levels is not None and len(predictor.levels) <= 5):
            own = {reported[-1]: f"{gaps[j]:.3f}"} if predictor.gap else {}
            rows += [
                (f"  {term}", "", own.get(term, ""), "", *estimate(term))
                for term in reported
                if term != name
            ]
    for pair, probability in model.interactions.items():
        effect = "interaction" if pair in model.selected_pairs else "zero"
        rows.append((":".join(pair), effect, "-", f"{probability:.3f}", "", ""))
    return rows


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def _interval(estimate: estimates.Estimate) -> str:
    return f"[{_number(estimate.lower)}, {_number(estimate.upper)}]"
