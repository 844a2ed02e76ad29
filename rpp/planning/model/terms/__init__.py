"""The limits, costs and rules that a user's script adds."""
