"""What is estimated before the coefficients: one module for each."""
