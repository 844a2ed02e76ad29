"""Measured steps: what happens in each, and what they say of other times."""
