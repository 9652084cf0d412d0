"""Bayesian generalized additive model selection."""
