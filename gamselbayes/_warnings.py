"""The warnings that the package issues."""


class DataWarning(UserWarning):
    """Part of the data was left out, converted or found to be constant."""


class ConvergenceWarning(UserWarning):
    """The chains cannot be trusted, or the variational bound was still rising."""


class OverdispersionWarning(UserWarning):
    """Counts vary more than the Poisson family allows."""
