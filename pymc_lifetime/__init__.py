"""Censored lifetime regression with flexible families, by NUTS and by maximum likelihood."""

from . import datasets
from ._version import __version__
from .errors import DataError, LifetimeWarning, NoEstimateError
from .families import CustomBaseline, CustomSeries, Distribution, Family, family
