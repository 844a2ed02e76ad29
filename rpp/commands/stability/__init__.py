"""How far a grid is from voltage collapse."""
