"""The changes that the solver-free search tries on one price group's prices."""

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined
from bips.signatures.kernels import copy
from decomposition.local_search.tie_avoiding.search_state import Problem


@inlined
def swap(p: Problem, group: int, prices: Floats, trial: Floats, first: int, second: int) -> None:
    copy(prices, trial)
    low, high = (p.price_min, p.price_max) if p.draws.leap else (p.draws.low[group], p.draws.high[group])
    shift = p.draws.centre[group, first] - p.draws.centre[group, second]
    trial[first] = min(max(prices[second] + shift, low[first]), high[first])
    trial[second] = min(max(prices[first] - shift, low[second]), high[second])


@inlined
def propose(p: Problem, group: int, prices: Floats, trial: Floats, dice: Floats) -> tuple[int, int]:
    """Redraw a price, nudge one, or swap two; write the result into `trial`, and return the steps that may differ."""
    steps, choice = len(prices), dice[2]
    first = int(dice[1] * steps)
    if choice >= 0.7:
        second = (first + 1 + int(dice[3] * (steps - 1 if choice < 0.8 else max(1, steps // 6)))) % steps
        swap(p, group, prices, trial, first, second)
        return first, second
    copy(prices, trial)
    low, high = p.draws.low[group, first], p.draws.high[group, first]
    if p.draws.leap and choice < 0.08:
        drawn = p.draws.centre[group, first] + (2 * dice[3] - 1) * p.draws.leap
    elif choice < 0.45:  # After a leap, only a redraw comes back.
        drawn = low + dice[3] * (high - low)
    else:
        drawn = prices[first] + 0.4 * (dice[3] - 0.5) * (high - low)
    if p.draws.leap:
        low, high = p.price_min[first], p.price_max[first]
    if low <= drawn <= high:
        trial[first] = drawn
    return first, first


@inlined
def is_spaced(p: Problem, trial: Floats, step: int) -> bool:
    """Whether one step's price keeps the `spacing` from all others."""
    near = 0
    for t in range(len(trial)):
        near += abs(trial[t] - trial[step]) < p.spacing
    return near <= 1
