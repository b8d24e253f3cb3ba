"""Units of a group that was not in the data, whose effect is integrated out."""

import numpy as np
from scipy import special

_SCORES = np.linspace(-8, 8, 161)
_SHARES = special.softmax(-(_SCORES**2) / 2)


def over_new_group(chance, model, values, units):
    """For each unit, the mean of `chance(model, values, units)` over the effect of a new group."""
    (parameter,) = (each for each in model.parameters if each.group)
    copies = units[np.repeat(np.arange(len(units)), len(_SCORES))]
    nodes = np.tile(np.arange(len(_SCORES)), len(units))
    copies.columns[parameter.group] = np.broadcast_to(nodes, copies.begins.shape)
    effects = {parameter.effect(node): score * values[parameter.spread] for node, score in enumerate(_SCORES)}
    return chance(model, values | effects, copies).reshape(len(units), -1) @ _SHARES
