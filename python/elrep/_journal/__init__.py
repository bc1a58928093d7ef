"""Results side by side, as a journal prints them."""
