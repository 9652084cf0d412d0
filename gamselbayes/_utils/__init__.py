"""Helpers that know nothing of models: threads, arguments, files and warnings."""
