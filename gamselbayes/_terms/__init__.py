"""The terms of a linear predictor, and the design that they make up."""
