"""Runs a recorded command again."""
