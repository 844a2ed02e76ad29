"""A planning problem as a list of conditions, devices, limits, costs and rules."""
