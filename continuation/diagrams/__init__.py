"""The whole diagram: equilibria with their cycles, forced orbits, or the curves in a plane of parameters."""
