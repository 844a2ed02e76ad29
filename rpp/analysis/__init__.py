"""Load flow studies that choose nothing."""
