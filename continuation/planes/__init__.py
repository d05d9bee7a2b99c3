"""Curves of bifurcations in a plane of two parameters, and the regimes between them."""
