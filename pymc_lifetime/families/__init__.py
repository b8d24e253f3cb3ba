"""Lifetime families: the mathematics alone, with no data and no PyMC."""

from .custom import CustomBaseline, CustomSeries
from .family import Family
from .lookup import family
from .properties import Distribution
from .system import AnyFamily, System

__all__ = ["AnyFamily", "CustomBaseline", "CustomSeries", "Distribution", "Family", "System", "family"]
