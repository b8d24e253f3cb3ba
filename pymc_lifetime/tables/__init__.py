"""Life tables, from the forms in which field data come."""

from .dated import from_dates
from .nevada import from_nevada

__all__ = ["from_dates", "from_nevada"]
