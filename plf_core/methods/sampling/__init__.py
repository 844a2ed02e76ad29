"""Samples in chunks, and the tallies that add them up."""
