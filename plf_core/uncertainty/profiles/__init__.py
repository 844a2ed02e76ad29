"""Wide tables of measurements, as inputs of the grid's elements."""
