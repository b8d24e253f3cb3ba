"""Numbers that were typed as text."""

from __future__ import annotations

import re
from collections.abc import Sequence

#: What stands for an empty cell, in lower case. Minitab writes "*".
BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "none", "null", "<na>", "-", "*"})
PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)")
_SPACES = " '’\u00a0\u202f"  # they group thousands under either decimal mark


def read_all(words: Sequence[str]) -> list[float] | None:
    """None unless the words, which are in lower case, all have one meaning under one convention."""
    if all(map(PLAIN.fullmatch, words)):
        return list(map(float, words))
    readings = [found for marks in (".,", ",.") if (found := _read_with(words, *marks)) is not None]
    return readings[0] if readings and readings[0] == readings[-1] else None


def _read_with(words: Sequence[str], decimal: str, thousands: str) -> list[float] | None:
    whole = rf"\d+|[1-9]\d{{0,2}}([{thousands}{_SPACES}]\d{{3}})+"
    number = re.compile(rf"[-+]?(({whole})([{decimal}]\d+)?(e[-+]?\d+)?|inf)")
    if not all(map(number.fullmatch, words)):
        return None
    plain = str.maketrans(decimal, ".", thousands + _SPACES)
    return [float(word.translate(plain)) for word in words]
