"""Solvers and the verifier forgive a row about 1e-6, whatever it is written in. So each row is divided by a unit."""

import numpy as np

from bips.basics import limits
from bips.basics.arrays import Floats


def row_units(smallest: Floats, largest: Floats, limit: Floats) -> Floats:
    """For each row, from the sizes of its smallest and largest coefficient, the unit that brings the nearer to 1.

    A row with coefficients on both sides of 1 keeps the unit 1, and so does one with none, whose `largest` is 0.
    Units are powers of two, so that dividing by one rounds nothing.
    """
    nearest = np.where(largest > 0, np.minimum(np.maximum(smallest, 1), largest), 1)
    keeps_limit_in_range = np.minimum(np.abs(limit) / limits.MAGNITUDE, 1)
    return np.asarray(np.exp2(np.round(np.log2(np.maximum(nearest, keeps_limit_in_range)))))
