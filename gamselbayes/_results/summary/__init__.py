"""Estimates, diagnostics and the printed summary."""
