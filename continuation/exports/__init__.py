"""Results for other tools: tidy tables, as CSV, pandas or xarray."""
