"""Finds the plan that goes to the verdict."""
