"""Measured histories: read from tables, paired in time, and made into distributions."""
