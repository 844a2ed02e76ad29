"""A user's banks, compensators and regulators, which are not random."""
