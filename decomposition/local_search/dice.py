"""Draw from a table of chances inside a compiled loop.

Such a loop has no generator of its own. It is handed *dice*: for each move, a row of numbers that are uniform on
[0, 1). So a seed decides the whole search.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined


def thresholds(percent: dict[int, int]) -> Floats:
    """Where on a die each outcome ends, of shape (outcomes,). The outcomes are numbered from 0."""
    ends = np.cumsum([percent[number] for number in range(len(percent))])
    return np.asarray(ends / ends[-1])


@inlined
def outcome(die: float, ends: Floats) -> int:
    """The outcome on which a die falls, given the `thresholds`."""
    passed = 0
    for end in ends:
        passed += die >= end
    return passed
