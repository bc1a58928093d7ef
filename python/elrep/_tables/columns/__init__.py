"""Build the model's columns from the factors' values."""
