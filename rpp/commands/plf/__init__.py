"""The probabilistic load flow of a study."""
