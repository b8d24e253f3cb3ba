"""Lifetime families: the mathematics alone, with no data and no PyMC."""

from .custom import CustomBaseline, CustomSeries
from .distribution import Distribution
from .family import Family, family

__all__ = ["CustomBaseline", "CustomSeries", "Distribution", "Family", "family"]
