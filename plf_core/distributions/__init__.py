"""From moments or samples to probabilities and quantiles."""
