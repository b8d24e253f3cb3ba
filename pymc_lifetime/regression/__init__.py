"""What a model states: its options, and how coefficients and covariates give each unit its parameters."""
