"""The iteration on the base solution's factors, which all lanes share."""
