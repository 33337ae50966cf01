"""Carry what was learned over to another list of members."""

from collections.abc import Mapping

import numpy as np

from bips import InputError
from bips.basics.arrays import Floats, Indices


def carried_over(old: Mapping[str, Floats], fresh: Mapping[str, Floats], source: Indices) -> dict[str, Floats]:
    """`fresh` is the state of a new start, with another number of members. `source` has each one's old place, or -1.

    An array's axis of members is the one whose length differs. An array without one is kept whole.
    """
    state, stays = {}, source >= 0
    for name, values in old.items():
        start = np.array(fresh.get(name, values))
        if np.shape(values) == start.shape:
            state[name] = values
            continue
        if np.ndim(values) != start.ndim or np.not_equal(np.shape(values), start.shape).sum() > 1:
            raise InputError(f"members cannot change: the belief's state {name!r} needs one axis of prosumers at most")
        axis = int(np.not_equal(np.shape(values), start.shape).argmax())
        np.moveaxis(start, axis, 0)[stays] = np.moveaxis(values, axis, 0)[source[stays]]
        state[name] = start
    return state
