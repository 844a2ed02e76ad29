"""The tables that a grid is made of."""
