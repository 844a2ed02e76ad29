"""Seeded random streams and run records."""

from experiments.streams import stream

__all__ = ["stream"]
