"""Importance sampling: more draws in the tails, each weighed by how much too often it comes."""
