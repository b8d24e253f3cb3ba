"""A PyMC model of the user's own, read as a posterior to sample and as rows that give lifetimes."""

from .. import distributions  # noqa: F401  (it imports PyMC quietly)
