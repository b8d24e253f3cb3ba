"""Numbers that were typed as text."""

from __future__ import annotations

import re
from collections.abc import Sequence

DASHES = frozenset({"-", "--", "‐", "‑", "‒", "–", "—", "−"})
#: What stands for an empty cell, in lower case. Minitab writes "*".
BLANKS = DASHES | {"", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "none", "null", "<na>", "*"}
PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)")
_SPACES = " '’\u00a0\u202f"  # they group thousands under either decimal mark


def read_all(words: Sequence[str]) -> list[float] | None:
    """The numbers that lower-case words stand for, or None if they are unreadable or ambiguous.

    Words that Python reads as they stand are read so. Otherwise the decimal mark may be a point or a comma,
    but the same for all. So "1,234" alone is ambiguous, while beside "2,5" it is 1.234.
    """
    if all(map(PLAIN.fullmatch, words)):
        return list(map(float, words))
    with_point = _read_with(words, decimal=".", thousands=",")
    with_comma = _read_with(words, decimal=",", thousands=".")
    if with_point is None:
        return with_comma
    return with_point if with_comma in (None, with_point) else None


def _read_with(words: Sequence[str], decimal: str, thousands: str) -> list[float] | None:
    """The numbers under one convention of marks, or None if some word does not follow it."""
    whole = rf"\d+|[1-9]\d{{0,2}}([{thousands}{_SPACES}]\d{{3}})+"
    number = re.compile(rf"[-+]?(({whole})([{decimal}]\d+)?(e[-+]?\d+)?|inf)")
    if not all(map(number.fullmatch, words)):
        return None
    plain = str.maketrans(decimal, ".", thousands + _SPACES)
    return [float(word.translate(plain)) for word in words]
