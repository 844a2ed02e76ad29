"""The planning model, its estimate, the search, and what a plan achieves."""
