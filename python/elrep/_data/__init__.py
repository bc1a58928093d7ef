"""Arrays to a panel."""
