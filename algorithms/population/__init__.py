"""Solvers that move a population of points."""
