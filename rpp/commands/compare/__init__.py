"""Compares solvers on planning and dispatch studies."""
