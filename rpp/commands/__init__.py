"""One folder for each command: its function, its result, its summary and its plots."""
