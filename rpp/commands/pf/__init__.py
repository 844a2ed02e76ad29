"""One load flow."""
