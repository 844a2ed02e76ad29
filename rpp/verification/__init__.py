"""Measures risk on full AC samples, and gives the verdict."""
