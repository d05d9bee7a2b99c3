"""Models: their files, expressions, exact derivatives and invariant faces."""
