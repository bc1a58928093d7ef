"""What a user may ask for: the options, and the limits of size."""
