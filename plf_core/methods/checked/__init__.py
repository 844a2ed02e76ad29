"""The fast methods as a user gets them: checked against a sample."""
