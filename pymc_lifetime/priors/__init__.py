"""Priors: their densities, what each is stated on, the defaults, and all of a model's together."""
