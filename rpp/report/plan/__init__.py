"""The sections and figures of a plan's report."""
