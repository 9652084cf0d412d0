"""From a specification and its rows to a posterior, by way of whatever pilot fits choose."""

from dataclasses import replace

from gamselbayes._data.dataset import Dataset
from gamselbayes._data.resampling import in_standard_order, single_trials
from gamselbayes._engines.dispatch import engine_for
from gamselbayes._engines.limits import check_memory
from gamselbayes._search.growth import fit_growing, for_pilot
from gamselbayes._search.series_choice import by_correlation
from gamselbayes._search.view import InSample
from gamselbayes._search.wanted_pairs import Wanted
from gamselbayes._spec.specification import Specification
from gamselbayes._terms.build import build_design
from gamselbayes._utils.threads import single_blas_thread


def fit_model(spec: Specification, data: Dataset, pairs: Wanted | None = None) -> InSample:
    if len(data.group_sizes) > 1:  # which only the table could tell
        spec.traits.check_features(["several groupings"])
    if not spec.traits.has_curves:
        data = replace(data, columns=tuple(replace(c, linear_only=True) for c in data.columns))
    if len(data.timelines) > 1:
        pilot = fit_model(
            replace(spec, options=for_pilot(spec.options)), replace(data, timelines=())
        )
        data = replace(data, timelines=by_correlation(data.timelines, pilot))
    check_memory(data, spec.prior, spec.options, spec.bases)
    data = data.gathered()
    rows = in_standard_order(single_trials(data))
    engine = engine_for(spec.prior, pairs.total if pairs else 0)
    with single_blas_thread():
        design = build_design(rows, spec.bases, spec.options.n_threads)
        fitted = fit_growing(design, rows, spec.options, engine, spec.bases.grows, pairs)
    return fitted if rows is data else replace(fitted, data=data)
