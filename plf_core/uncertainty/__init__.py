"""Random loads and generation."""
