"""One typed request per analysis, and the JSON report of each result."""
