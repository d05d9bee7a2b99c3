"""`continuation serve`: the HTTP API, its jobs and their workers, and the page."""
