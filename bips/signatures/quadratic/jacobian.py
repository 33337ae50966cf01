"""How a store's best response moves with the prices, while the same limits bind.

Write d for a change that the prices cause, and v for the value of the state. A step with one slice between its limits
has d power = (gain * dv - d price) / (2 * square). Going forward, the state's change is linear in that of its marginal
cost m and in the earlier prices:

    d state[t] = slope[t] * dm[t] + shift[t] @ d prices

At a limit both are 0. Going back from dm = 0 at the end then gives each dv. That is a Riccati recursion.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined, inner
from bips.signatures.table import FIRST_SLICE, GAIN, HIGH, LOW, SLICE_ROWS, SQUARE, STATE_MAX, STATE_MIN, STATE_SQUARE

_SLACK = 1e-9  # Less room than this is no room.
_LEAST_SQUARE = 1e-7  # In place of none, where a jump would have an infinite slope.
_PINNED = 1e14  # Two slices of different gains that are both between their limits leave v no freedom.


class Scratch(NamedTuple):
    """`slope` and `shift` are those before the state's own square and limits count."""

    slope: Floats  # (steps,)
    shift: Floats  # (steps, steps)
    gain: Floats  # (steps,): of the slice that is between its limits
    give: Floats  # (steps,): 1 / (2 * square), or 0 where no slice can move
    passed_on: Floats  # (steps,): the share of `slope` and `shift` that the square and the limits leave
    value: Floats  # (steps,): dv for each price


def new_scratch(steps: int) -> Scratch:
    return Scratch(np.empty(steps), np.empty((steps, steps)), *np.empty((4, steps)))


@inlined
def _forward(
    table: Floats, keep: float, squares: Floats, own_share: float, flow: Floats, state: Floats, s: Scratch
) -> None:
    for t in range(len(state)):
        gain, give, pinned = 0.0, 0.0, 0.0
        for k in range(len(flow)):
            row = FIRST_SLICE + k * SLICE_ROWS
            if table[row + LOW, t] + _SLACK < flow[k, t] < table[row + HIGH, t] - _SLACK:
                if give and gain != table[row + GAIN, t]:
                    pinned = _PINNED
                gain, give = table[row + GAIN, t], 0.5 / max(own_share * squares[SQUARE, t], _LEAST_SQUARE)
        kept = keep * s.passed_on[t - 1] if t else 0.0
        s.slope[t] = gain * gain * give + pinned + (keep * kept * s.slope[t - 1] if t else 0.0)
        for earlier in range(t):
            s.shift[t, earlier] = kept * s.shift[t - 1, earlier]
        s.shift[t, t], s.gain[t], s.give[t] = -gain * give, gain, give
        is_free = table[STATE_MIN, t] + _SLACK < state[t] < table[STATE_MAX, t] - _SLACK
        s.passed_on[t] = 1 / (1 + 2 * own_share * squares[STATE_SQUARE, t] * s.slope[t]) if is_free else 0.0


@inner
def add_jacobian(
    table: Floats,
    keep: float,
    squares: Floats,
    own_share: float,
    flow: Floats,
    state: Floats,
    weight: float,
    total: Floats,
    s: Scratch,
) -> None:
    """Add `weight` times d power[t] / d price[u] to `total[t, u]`, for a best response with these flows and states."""
    _forward(table, keep, squares, own_share, flow, state, s)
    steps, value = len(state), s.value
    for u in range(steps):
        value[u] = 0.0
    for t in range(steps - 1, -1, -1):
        # Here dm = keep * dv[t + 1]. Solve slope * dv + shift = passed_on * (slope * dm + shift) for dv.
        from_later = keep * s.passed_on[t]
        from_shift = (s.passed_on[t] - 1) / s.slope[t] if s.slope[t] else 0.0
        for u in range(steps):
            value[u] *= from_later
        if from_shift:
            for u in range(t + 1):
                value[u] += from_shift * s.shift[t, u]
        if s.give[t]:
            for u in range(steps):
                total[t, u] += weight * s.give[t] * s.gain[t] * value[u]
            total[t, t] -= weight * s.give[t]
