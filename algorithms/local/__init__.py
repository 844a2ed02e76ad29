"""Solvers that follow a local model of the problem, and the programmes that they solve."""
