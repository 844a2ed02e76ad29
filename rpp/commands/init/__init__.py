"""Writes a first study for a grid."""
