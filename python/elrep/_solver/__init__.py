"""The multiplier, the estimate and the ends of intervals."""
