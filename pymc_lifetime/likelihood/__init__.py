"""The one likelihood: what a model says, the coordinates it is fitted in, and its priors."""
