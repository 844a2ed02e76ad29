"""Chooses which generators balance wind and sun (Fan, chapter 5)."""
