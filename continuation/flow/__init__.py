"""Trajectories: forcing, the compiled integrator, and fates."""
