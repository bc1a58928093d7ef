"""A table and a formula to arrays."""
