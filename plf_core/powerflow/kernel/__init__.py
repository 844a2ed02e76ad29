"""The compiled load flow. It sees only arrays, in per unit, with buses in elimination order."""
