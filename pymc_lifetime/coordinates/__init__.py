"""The coordinates that fits move in, and the compiled log-likelihood as a function of them."""
