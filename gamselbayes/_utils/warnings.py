"""The warnings that the package issues."""


class DataWarning(UserWarning):
    """Part of the data was left out, converted or found to be constant."""


class ConvergenceWarning(UserWarning):
    """The chains cannot be trusted, or the variational fit is unfinished or overconfident."""


class ExtrapolationWarning(DataWarning):
    """Rows to predict lie far from those that were fitted."""


class ModelWarning(UserWarning):
    """The rows contradict the model in a way that could change its conclusions."""


class OverdispersionWarning(ModelWarning):
    """Counts vary more than the Poisson family allows."""
