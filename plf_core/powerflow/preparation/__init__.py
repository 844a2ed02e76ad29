"""Turns a grid, its inputs and its outputs into the kernel's arrays."""
