"""Carry what was learned over to another list of members."""

from collections.abc import Mapping

import numpy as np

from bips import InputError
from bips.basics.arrays import Floats, Indices


def carried_over(old: Mapping[str, Floats], fresh: Mapping[str, Floats], source: Indices) -> dict[str, Floats]:
    """`fresh` is the state of a new start, with another number of members. `source` has each one's old place, or -1.

    An array's axis of members is the one whose length differs. An array without one is kept whole.
    """
    state = {}
    for name, values in old.items():
        start = np.array(fresh.get(name, values))
        axes = np.flatnonzero(np.not_equal(np.shape(values), start.shape)) if np.ndim(values) == start.ndim else [0, 0]
        if len(axes) > 1:
            raise InputError(f"members cannot change: the belief's state {name!r} needs one axis of prosumers at most")
        if len(axes):
            np.moveaxis(start, axes[0], 0)[source >= 0] = np.moveaxis(values, axes[0], 0)[source[source >= 0]]
        state[name] = start if len(axes) else values
    return state
