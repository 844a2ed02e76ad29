"""Measures risk on full AC samples, corrects a search by them, and gives the verdict."""
