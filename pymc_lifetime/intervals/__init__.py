"""Rules that turn a fit's uncertainty about its coefficients into an interval for any quantity."""
