"""Solvers that exploit the structure of a problem. Not public."""
