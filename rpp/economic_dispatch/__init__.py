"""The generators' shares of each deviation, under chance constraints."""
