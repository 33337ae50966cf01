"""Compiled routines on all of a day's menus. Options are sparse: most draw power in few steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled, inlined, inner
from bips.signatures.menus.options import MenuOptions


class Menus(NamedTuple):
    first_option: Indices  # (followers + 1,): where each one's options begin. One that is no menu has none.
    own_rate: Floats  # (options,)
    first_entry: Indices  # (options + 1,)
    step: Indices  # (entries,)
    power: Floats  # (entries,)


def gathered(menus: Sequence[MenuOptions | None]) -> Menus:
    given = [menu for menu in menus if menu is not None]
    power = sp.csr_array(np.concatenate([menu.power for menu in given]) if given else (0, 0))
    return Menus(
        first_option=np.cumsum([0, *(0 if menu is None else len(menu.power) for menu in menus)]),
        own_rate=np.concatenate([[], *(menu.own_rate for menu in given)]),
        first_entry=power.indptr.astype(np.intp),
        step=power.indices.astype(np.intp),
        power=power.data.astype(float),
    )


@inlined
def option_cost(menus: Menus, option: int, prices: Floats, own_share: float) -> float:
    cost = own_share * menus.own_rate[option]
    for entry in range(menus.first_entry[option], menus.first_entry[option + 1]):
        cost += prices[menus.step[entry]] * menus.power[entry]
    return float(cost)


@inlined
def power_in(menus: Menus, option: int, step: int) -> float:
    for entry in range(menus.first_entry[option], menus.first_entry[option + 1]):
        if menus.step[entry] == step:
            return float(menus.power[entry])
    return 0.0


@inner
def cheapest(menus: Menus, follower: int, prices: Floats, own_share: float) -> int:
    """The first option at which `prices @ power + own_share * own cost` is least."""
    best, least = menus.first_option[follower], np.inf
    for option in range(menus.first_option[follower], menus.first_option[follower + 1]):
        cost = option_cost(menus, option, prices, own_share)
        if cost < least:
            best, least = option, cost
    return int(best)


@inlined
def write_power(menus: Menus, option: int, power: Floats) -> None:
    for t in range(len(power)):
        power[t] = 0.0
    for entry in range(menus.first_entry[option], menus.first_entry[option + 1]):
        power[menus.step[entry]] = menus.power[entry]


@inner
def margin(menus: Menus, follower: int, prices: Floats, best_power: Floats) -> float:
    """How far all prices may move before an option of another power is as cheap. `best_power` is scratch space."""
    best = cheapest(menus, follower, prices, 1.0)
    write_power(menus, best, best_power)
    least, size, result = option_cost(menus, best, prices, 1.0), 0.0, np.inf
    for kw in best_power:
        size += abs(kw)
    for option in range(menus.first_option[follower], menus.first_option[follower + 1]):
        distance = size
        for entry in range(menus.first_entry[option], menus.first_entry[option + 1]):
            kw = best_power[menus.step[entry]]
            distance += abs(menus.power[entry] - kw) - abs(kw)
        if distance > 1e-9:
            result = min(result, (option_cost(menus, option, prices, 1.0) - least) / distance)
    return result


@compiled
def respond_all(
    menus: Menus, kinds: Indices, prices: Floats, rows: Indices, own_share: Floats
) -> tuple[Floats, Floats]:
    """The power and the own cost with which menu `kinds[i]` answers `prices[rows[i]]`."""
    power, own = np.empty((len(kinds), prices.shape[1])), np.empty(len(kinds))
    for i, kind in enumerate(kinds):
        best = cheapest(menus, kind, prices[rows[i]], own_share[i])
        write_power(menus, best, power[i])
        own[i] = menus.own_rate[best]
    return power, own
