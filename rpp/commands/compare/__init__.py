"""Compares solvers on planning studies."""
