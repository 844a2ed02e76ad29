"""Probabilistic load flow: point estimates and sampling."""
