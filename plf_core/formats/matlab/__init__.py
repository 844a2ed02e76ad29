"""The part of the MATLAB language that case files use. Nothing here can run outside code."""
