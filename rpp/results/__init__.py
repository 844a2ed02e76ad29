"""The base of all results, their files and their records."""
