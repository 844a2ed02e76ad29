"""Scores candidate plans quickly: point estimates, and their corrections by samples."""
