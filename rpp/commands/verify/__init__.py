"""Tests a given plan."""
