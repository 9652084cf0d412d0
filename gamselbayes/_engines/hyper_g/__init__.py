"""Hyper-g splines, whose engine visits whole models."""
