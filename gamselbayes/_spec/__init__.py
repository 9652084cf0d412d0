"""The one description of a model, which engines, results, checks and storage all read."""
