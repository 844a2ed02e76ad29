"""From a user's blocks of inputs to the uncertainty model."""
