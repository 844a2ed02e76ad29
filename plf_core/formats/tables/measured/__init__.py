"""Tables of measurements over time, wide or long."""
