"""The two kinds of fit, and what sets fits beside each other or keeps them."""
