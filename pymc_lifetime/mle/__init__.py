"""Maximum likelihood: every mode, and a plain verdict where there is no maximum.

`Model.mle()` is the way in. Nothing here imports PyMC.
"""

from .estimate import Estimate, estimate

__all__ = ["Estimate", "estimate"]
