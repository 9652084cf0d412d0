"""What a check returns: its verdict, and the numbers for its figure."""

from collections.abc import Callable
from typing import NamedTuple

from gamselbayes._results.checks.pictures import Picture
from gamselbayes._results.model import Check
from gamselbayes._utils.warnings import ModelWarning

# The chance that one check finds a fault, of any size, in a model that is right.
FALSE_ALARMS = 0.002
# The share of the noise that a missed effect must explain in order to matter.
LEAST_SHARE = 0.015


class Finding(NamedTuple):
    check: Check
    picture: Callable[[], Picture]  # it holds a few columns of the sample, and not the table
    category: type[Warning] = ModelWarning
    is_cause: bool = False  # a fault that can set off the other checks, and is not their effect
