"""What is assumed: the working correlation and the moments."""
