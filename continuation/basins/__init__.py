"""Where static diagrams meet trajectories: basins, critical rates and thresholds."""
