"""The bases of a numeric predictor's curve."""
