"""How well a fit agrees with data: observed curves, predictive checks, residuals, LOO and scores."""
