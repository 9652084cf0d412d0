"""One module a prior: a problem and options in, a posterior out."""
