"""Finds the base solution, and the true root where the kernel's iteration does not."""
