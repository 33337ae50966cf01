"""The moves of the tie-seeking search. Each takes some steps' prices to an edge of the band, or to a tie.

A slice of a store is indifferent between steps in which its *scaled price*, (price + own cost) * rate, is the same. So
a move draws a device, one of its slices, a first step and a *level* of that scaled price. It then gives each step in
its *reach* the price that has this level. A quadratic device has no ties, so most of its moves *slide* prices instead.
Most of a menu's moves *switch* it to another option.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined, inner
from bips.signatures.kernels import copy
from bips.signatures.menus.oracle import Menus, cheapest, option_cost, power_in
from bips.signatures.table import COST, FIRST_SLICE, HIGH, LOW, RATE, SLICE_ROWS
from decomposition.local_search.dice import outcome, thresholds
from decomposition.local_search.groups import Group
from decomposition.local_search.oracles import Oracles

DICE = 7  # What each of a move's dice decides:
_DEVICE_DIE, _STEP_DIE, _LEVEL_DIE, _MOVE_DIE, _REACH_DIE, ACCEPT_DIE, _SLICE_DIE = range(DICE)

_LIKE_OTHER, _LIKE_OTHER_TOP, _LIKE_OTHER_BOTTOM, _EACH_TO_TOP, _TOP, _EACH_TO_BOTTOM, _BOTTOM, _ANYWHERE = range(8)
_MOVES = thresholds(
    {
        _LIKE_OTHER: 35,  # The level is that of another step's price,
        _LIKE_OTHER_TOP: 10,  # or of the top of that step's band,
        _LIKE_OTHER_BOTTOM: 5,  # or of its bottom.
        _EACH_TO_TOP: 10,  # No level: each step goes to the top of its own band.
        _TOP: 20,  # The level is that of the top of the first step's band.
        _EACH_TO_BOTTOM: 5,
        _BOTTOM: 12,
        _ANYWHERE: 3,  # The level is that of a random price in the first step's band.
    }
)

_ONE_STEP, _TIED_STEPS, _RUN_OF_STEPS = range(3)
_REACHES = thresholds({_ONE_STEP: 45, _TIED_STEPS: 30, _RUN_OF_STEPS: 25})

_SLIDING, _LEAST_SLIDE = 0.6, 0.005  # The share of a quadratic device's moves, and the least share of the band.
_SWITCHING, _PAST_A_TIE = 0.9, 1e-8  # The share of a menu's moves; and a share of the band.
_TIED = 1e-11  # Scaled prices that differ by less are tied.
_RUNS_A_DAY = 3  # The longest run is about a third of the day.
_FIRST_STRIDE, _OTHER_STRIDE = 7, 11  # Primes, so that a walk by such strides meets every step of a usual day.
_NO_DEVICE = -1


@inlined
def _another(die: float, parts: int) -> float:
    """A new die from the later digits of one that has been used."""
    return die * parts % 1


@inlined
def _listening_step(group: Group, device: int, die: float, stride: int) -> int:
    """Draw a step, and walk on from it to one whose price can matter to the device."""
    steps = len(group.low)
    step = int(die * steps)
    if device != _NO_DEVICE:
        for _ in range(steps):
            if group.listens[device, step]:
                break
            step = (step + stride) % steps
    return step


@inlined
def _cost_and_rate(group: Group, tables: Floats, device: int, die: float, step: int) -> tuple[float, float]:
    """The own cost and the rate of a slice that has a choice in this step, drawn by the die.

    Where there is none, they are those of the plain price.
    """
    if device != _NO_DEVICE and group.is_store[device]:
        table = tables[group.follower[device]]
        slices = (len(table) - FIRST_SLICE) // SLICE_ROWS
        drawn = int(die * slices)
        for k in range(drawn, drawn + slices):
            row = FIRST_SLICE + k % slices * SLICE_ROWS
            if table[row + LOW, step] < table[row + HIGH, step]:
                return table[row + COST, step], table[row + RATE, step]
    return 0.0, 1.0


@inlined
def _anchor_price(group: Group, prices: Floats, move: int, step: int, die: float) -> float:
    """The price, in the step from which the move takes its level, that has this level."""
    if move == _LIKE_OTHER:
        price = prices[step]
    elif move in (_LIKE_OTHER_TOP, _TOP):
        price = group.high[step]
    elif move == _ANYWHERE:
        price = group.low[step] + die * (group.high[step] - group.low[step])
    else:
        price = group.low[step]
    return float(price)


@inlined
def _set_block(group: Group, trial: Floats, step: int, price: float) -> None:
    """Give the price, cut to the band, to a step and to all that must share its price."""
    for t in range(len(trial)):
        if group.block[t] == group.block[step]:
            trial[t] = min(max(price, group.low[t]), group.high[t])


@inlined
def _slide(group: Group, device: int, prices: Floats, trial: Floats, dice: Floats) -> None:
    """Move one step's price, or a run of them, by an amount whose size is drawn from a wide range."""
    first = _listening_step(group, device, dice[_STEP_DIE], _FIRST_STRIDE)
    is_run = outcome(dice[_REACH_DIE], _REACHES) != _ONE_STEP
    end = first + 1 + is_run * int(_another(dice[_REACH_DIE], 8) * len(prices) / _RUNS_A_DAY)
    amount = (group.high[first] - group.low[first]) * _LEAST_SLIDE ** dice[_LEVEL_DIE]
    copy(prices, trial)
    for t in range(first, min(end, len(prices))):
        _set_block(group, trial, t, prices[t] + (amount if dice[_SLICE_DIE] < 0.5 else -amount))


@inlined
def _switch(group: Group, menus: Menus, device: int, prices: Floats, trial: Floats, dice: Floats) -> None:
    """Move one step's price up or down, to the next at which a menu is indifferent between two options."""
    step, follower = _listening_step(group, device, dice[_STEP_DIE], _FIRST_STRIDE), group.follower[device]
    direction = 1.0 if dice[_SLICE_DIE] < 0.5 else -1.0
    copy(prices, trial)
    trial[step] += direction * _PAST_A_TIE * (group.high[step] - group.low[step])
    best = cheapest(menus, follower, trial, 1.0)
    least, best_kw, distance = option_cost(menus, best, trial, 1.0), power_in(menus, best, step), np.inf
    for option in range(menus.first_option[follower], menus.first_option[follower + 1]):
        gains = direction * (best_kw - power_in(menus, option, step))
        if gains > 0:
            distance = min(distance, (option_cost(menus, option, trial, 1.0) - least) / gains)
    _set_block(group, trial, step, trial[step] + direction * distance)


@inner
def propose(group: Group, oracles: Oracles, prices: Floats, trial: Floats, dice: Floats) -> None:
    """Write into `trial` what one move makes of `prices`. Both have shape (steps,), and `dice` has shape (DICE,)."""
    steps, devices = len(prices), len(group.follower)
    device = int(dice[_DEVICE_DIE] * devices) if devices else _NO_DEVICE
    if device != _NO_DEVICE and group.is_quadratic[device] and _another(dice[_MOVE_DIE], 100) < _SLIDING:
        _slide(group, device, prices, trial, dice)
        return
    if device != _NO_DEVICE and oracles.is_menu[group.follower[device]] and _another(dice[_MOVE_DIE], 100) < _SWITCHING:
        _switch(group, oracles.menus, device, prices, trial, dice)
        return
    move, tables = outcome(dice[_MOVE_DIE], _MOVES), oracles.tables
    reach = outcome(dice[_REACH_DIE], _REACHES)
    first = _listening_step(group, device, dice[_STEP_DIE], _FIRST_STRIDE)
    last_of_run = first + 1 + int(_another(dice[_REACH_DIE], 8) * steps / _RUNS_A_DAY)

    cost, rate = _cost_and_rate(group, tables, device, dice[_SLICE_DIE], first)
    old_level = (prices[first] + cost) * rate
    anchor = first
    like_other = move in (_LIKE_OTHER, _LIKE_OTHER_TOP, _LIKE_OTHER_BOTTOM)
    if like_other:
        anchor = _listening_step(group, device, dice[_LEVEL_DIE], _OTHER_STRIDE)
        cost, rate = _cost_and_rate(group, tables, device, _another(dice[_SLICE_DIE], 16), anchor)
    level = (_anchor_price(group, prices, move, anchor, dice[_LEVEL_DIE]) + cost) * rate

    copy(prices, trial)
    for t in range(steps):
        in_run = reach == _RUN_OF_STEPS and first < t <= last_of_run
        if not (t == first or in_run or reach == _TIED_STEPS):
            continue
        cost, rate = _cost_and_rate(group, tables, device, dice[_SLICE_DIE], t)
        if reach == _TIED_STEPS and abs((prices[t] + cost) * rate - old_level) >= _TIED:
            continue
        # A slice without a rate leaves the state alone. It has no level, and is indifferent only where it is free.
        if move == _EACH_TO_TOP or (rate == 0 and move == _TOP):
            price = group.high[t]
        elif move == _EACH_TO_BOTTOM or (rate == 0 and not like_other):
            price = group.low[t]
        elif rate == 0:
            price = -cost
        else:
            price = level / rate - cost
        _set_block(group, trial, t, price)
