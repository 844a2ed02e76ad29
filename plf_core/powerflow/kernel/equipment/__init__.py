"""The loads, plants, units and regulators whose power follows the solution."""
