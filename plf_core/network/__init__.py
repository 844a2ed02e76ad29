"""The immutable grid model, its topology and admittances, and the bundled cases."""
