"""Maximum likelihood: every mode, and a plain verdict where there is no maximum.

`Model.mle()` is the way in. Nothing here imports PyMC.
"""

from .estimate import estimate
from .result import Estimate

Estimate.__module__ = __name__  # it was released under this name

__all__ = ["Estimate", "estimate"]
