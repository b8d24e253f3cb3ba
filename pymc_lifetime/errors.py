"""The library's own warning and errors."""

from __future__ import annotations

import os
import sys
import traceback
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class LifetimeWarning(UserWarning):
    """A result that should not be used as it stands. The message says what to do next."""


class DataError(ValueError):
    """Input that cannot be read without guessing. The message names the column and the rows."""


class NoEstimateError(ValueError):
    """An answer was asked of a fit that has no estimate to give it from."""


class FileFormatError(ValueError):
    """A file that is not a whole saved fit, or is from a newer release."""


def warn(message: str) -> None:
    """Issue a `LifetimeWarning` that points at the caller's own line."""
    # A decorator from another package can lie between two of our frames, so the outermost of ours is sought.
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())]
    outermost = max(level for level, file in enumerate(files, 1) if file.startswith(_PACKAGE))
    warnings.warn(message, LifetimeWarning, stacklevel=outermost + 1)
