"""The pseudo-arclength follower and its events. Nothing here knows of differential equations."""
