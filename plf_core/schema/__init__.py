"""Checked sets of keys, as a TOML table or Python's keyword arguments give them."""
