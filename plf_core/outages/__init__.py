"""States of a grid with branches and generators out of service."""
