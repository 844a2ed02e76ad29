"""Loading margins, and P-V and Q-V curves."""
