"""Matplotlib figures of a fit. Imported on use, since Matplotlib is optional."""

from gamselbayes._utils.optional import require

require("matplotlib", "plot")

from gamselbayes._plotting.chains import plot_chains  # noqa: E402
from gamselbayes._plotting.checks import plot_checks  # noqa: E402
from gamselbayes._plotting.effects import plot_effects  # noqa: E402
from gamselbayes._plotting.inclusion import plot_inclusion  # noqa: E402

__all__ = ["plot_chains", "plot_checks", "plot_effects", "plot_inclusion"]
