"""What the reports' figures share."""
