"""What follows from draws of the linear predictor at given rows."""
