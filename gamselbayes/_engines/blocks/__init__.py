"""The priors on blocks, which share one chain and one variational algorithm."""
