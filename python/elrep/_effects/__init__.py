"""What papers report of a fit: curves, effects, standardised means and attenuation."""
