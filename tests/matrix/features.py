"""The features, and the seeded cases in which every pair of them meets."""

import random
import zlib
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

#: The settings that each feature makes. Two that give one setting different values are alternatives.
FEATURES = {
    "survivors": {"survivors": True},
    "windows": {"windows": True},
    "windows from 0": {"windows_from_0": True},
    "resolution": {"resolution": 0.5},
    "counts": {"counts": True},
    "empty rows": {"empty_rows": True, "counts": True, "survivors": True},
    "entry": {"entry": True},
    "truncation": {"truncation": True},
    "covariate": {"covariate": True},
    "histories": {"histories": True, "covariate": True},
    "causes": {"causes": True},
    "unknown causes": {"causes": True, "share_unknown": 0.3},
    "steep cause": {"causes": True, "steep_cause": True},
    "cure": {"cure": True, "survivors": True},
    "compound": {"series": "poisson"},
    "lognormal": {"baseline": "lognormal"},
    "bounded family": {"baseline": "wpf"},
    "other formulas": {"other_formulas": True},
    "groups": {"groups": True},
    "identity link": {"link": "identity", "covariate": True},
    "sqrt link": {"link": "sqrt", "covariate": True},
    "inverse link": {"link": "inverse", "covariate": True},
    "fixed values": {"fixed": True},
    "hand-written": {"by_hand": True},
    # Switches by size. A case without the last three has NumPy's answers, one thread and single rows.
    "8 levels": {"levels": 8},
    "9 levels": {"levels": 9},
    "16 slopes": {"slopes": 16},
    "17 slopes": {"slopes": 17},
    "compiled answers": {"compiled": True},
    "threads": {"threads": True},
    "pooled rows": {"repeats": True},
}


class Refusal(NamedTuple):
    """Words of the error, and the sentence of docs/limits.md."""

    message: str
    sentence: str


#: The pairs that are not offered.
REFUSED = {
    ("hand-written", "resolution"): Refusal("resolution", "The PyMC distributions take no `resolution`"),
}

#: Features that should work together and do not yet, with the checks that fail, or None for all.
PENDING = {}

#: The cases of `make test`. Every feature is in one of them.
QUICK = [
    ("histories", "9 levels", "empty rows", "pooled rows"),
    ("histories", "17 slopes", "windows from 0", "windows", "truncation", "lognormal", "fixed values"),
    ("unknown causes", "steep cause", "entry", "8 levels", "threads"),
    ("groups", "cure", "other formulas", "resolution", "sqrt link", "compiled answers"),
    ("compound", "identity link", "16 slopes"),
    ("bounded family", "inverse link", "survivors"),
]

#: Pairs that take long to compile or to search. They meet in the small cases below, and in no others.
_COSTLY_PAIRS = [
    *(("causes", name) for name in ("resolution", "truncation", "windows", "windows from 0", "compound")),
    *(("bounded family", name) for name in ("groups", "histories", "compound", "causes")),
    *(("bounded family", name) for name in ("8 levels", "9 levels", "16 slopes", "17 slopes")),
    *(("hand-written", name) for name in ("cure", "compound", "histories")),
]
_COSTLY = [
    ("unknown causes", "steep cause", "resolution", "windows", "truncation", "entry"),
    ("unknown causes", "steep cause", "windows from 0"),
    ("unknown causes", "histories", "windows from 0", "truncation", "entry", "sqrt link"),
    ("unknown causes", "steep cause", "compound", "fixed values"),
    ("bounded family", "groups", "histories", "fixed values"),
    ("bounded family", "8 levels", "16 slopes", "hand-written", "unknown causes", "steep cause"),
    ("bounded family", "9 levels", "17 slopes", "fixed values"),
    ("bounded family", "compound", "cure", "hand-written"),
    ("hand-written", "histories", "causes"),
]

#: Faults that took three features.
_TRIPLES = [
    ("hand-written", "causes", "survivors"),
    ("hand-written", "truncation", "survivors"),
]

_MOST = 8  # features chosen for a case; with all at once, the shortcuts for simple models would never run


@dataclass(frozen=True)
class Case:
    """Some features. Their settings are its attributes, and any other setting is None."""

    chosen: tuple

    def __str__(self):
        return "+".join(self.chosen).replace(" ", "_") or "plain"

    def __getattr__(self, setting):
        if not any(setting in settings for settings in FEATURES.values()):
            raise AttributeError(setting)
        return self.settings.get(setting)

    @property
    def seed(self):
        return zlib.crc32(str(self).encode())

    @property
    def settings(self):
        return {key: value for name in self.chosen for key, value in FEATURES[name].items()}

    @property
    def features(self):
        """The chosen features, and those that they bring with them."""
        settings = self.settings.items()
        return {name for name, own in FEATURES.items() if own.items() <= settings}

    @property
    def pairs(self):
        return set(combinations(sorted(self.features), 2))

    @property
    def is_possible(self):
        return self.features >= set(self.chosen)

    @property
    def has_maximum(self):
        """Group effects and hand-written models are fitted by sampling alone."""
        return not (self.groups or self.by_hand)

    def meets(self, sets_of_features):
        features = self.features
        return any(features >= set(each) for each in sets_of_features)


#: Every two features that can meet, and are offered together.
PAIRS = [
    case
    for case in map(Case, combinations(sorted(FEATURES), 2))
    if case.is_possible and not case.meets(REFUSED)
]
#: Features that fail in every check. They get cases of their own, so that they hide no other pair.
BROKEN = [features for features, checks in PENDING.items() if checks is None]


def _covering(given, avoided):
    """Cases for the pairs that the given cases lack. Each takes in turn the feature that adds most."""
    rng = random.Random(0)
    missing = {pair.chosen for pair in PAIRS if not pair.meets(avoided)}
    missing = missing.difference(*(case.pairs for case in given))
    while missing:
        case = Case(min(sorted(missing), key=lambda _: rng.random()))
        while len(case.chosen) < _MOST:
            larger = [Case((*case.chosen, name)) for name in FEATURES if name not in case.features]
            allowed = [each for each in larger if each.is_possible and not each.meets(avoided)]
            best = max(allowed, key=lambda each: len(each.pairs & missing) + rng.random())
            if best.pairs & missing == case.pairs & missing:
                break
            case = best
        missing -= case.pairs
        yield case


QUICK_CASES = [Case(chosen) for chosen in QUICK]
LONG_CASES = [Case(()), *map(Case, _COSTLY + _TRIPLES)]
LONG_CASES += [pair for pair in PAIRS if pair.meets(BROKEN)]
LONG_CASES += list(_covering(QUICK_CASES + LONG_CASES, [*REFUSED, *BROKEN, *_COSTLY_PAIRS]))
