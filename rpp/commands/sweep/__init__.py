"""Runs one study for each value of some of its keys."""
