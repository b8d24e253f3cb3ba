"""A table, read as one record for each unit."""

from dataclasses import dataclass, fields

import numpy as np


@dataclass
class Units:
    """`count` units, watched from `entry` and known to fail by `limit`, failed from `lower` to `upper`.

    Units lie along the last axis of every array.
    """

    id: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    limit: np.ndarray
    count: np.ndarray
    #: Empty for a survivor, and for a failure of unknown cause.
    cause: np.ndarray
    #: The age at which each episode begins, as (episode, unit), padded with infinity.
    begins: np.ndarray
    #: By name, each column of the table as (episode, unit).
    columns: dict

    def __len__(self):
        return len(self.lower)

    def __getitem__(self, chosen):
        arrays = {f.name: getattr(self, f.name)[..., chosen] for f in fields(self) if f.name != "columns"}
        return Units(**arrays, columns={name: values[:, chosen] for name, values in self.columns.items()})

    @property
    def says_something(self):
        return (self.count > 0) & ((self.lower > 0) | (self.upper < np.inf))


def read_units(table, roles):
    """The units, in the order of their first rows. `roles` holds keywords of `Model`."""
    table = {name: np.asarray(table[name]) for name in table}
    rows = [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
    histories = {}
    for place, row in enumerate(rows):
        if "id" in roles:
            histories.setdefault(row[roles["id"]], []).append({**row, "begin": row[roles["entry"]]})
        else:
            histories[place] = [{**row, "begin": 0.0}]
    episodes = [sorted(history, key=lambda row: row["begin"]) for history in histories.values()]
    records = [_record(history[-1], roles) for history in episodes]
    longest = max(map(len, episodes))
    padded = [each + [{**each[-1], "begin": np.inf}] * (longest - len(each)) for each in episodes]
    columns = {name: np.array([[row[name] for row in each] for each in padded]).T for name in padded[0][0]}
    return Units(
        id=np.array(list(histories)),
        **{name: np.array([record[name] for record in records]) for name in records[0]},
        begins=columns.pop("begin"),
        columns=columns,
    )


def _record(row, roles):
    """What a unit's last row says of its lifetime."""

    def value(role, default):
        found = row[roles[role]] if role in roles else None
        is_blank = found is None or found != found
        return default if is_blank else found

    lower = row["time"]
    cause = value("cause", "")
    if "upper" in roles:
        upper = value("upper", np.inf)
    elif value("event", cause != "censored"):
        upper = lower
    else:
        upper = np.inf
    if lower == upper and "resolution" in roles:
        lower -= roles["resolution"] / 2
        upper += roles["resolution"] / 2
    entry = value("watched_from" if "id" in roles else "entry", 0.0)
    limit = value("truncation", np.inf)
    return {
        "lower": max(lower, entry),
        "upper": min(upper, limit),
        "entry": entry,
        "limit": limit,
        "count": value("weights", 1),
        "cause": "" if cause == "censored" else cause,
    }
