"""Point estimates and the cumulant method, which move one factor at a time."""
