"""Read a formula, and evaluate its factors on a table."""
