"""Chooses which generators follow the swings of wind and sun (Fan, chapter 5)."""
