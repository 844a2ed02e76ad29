"""Chooses capacitors and taps under chance constraints."""
