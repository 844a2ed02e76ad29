"""Seeded runs, their statistics and their records."""

from experiments.comparison import Comparison, compare
from experiments.streams import stream

__all__ = ["Comparison", "compare", "stream"]
