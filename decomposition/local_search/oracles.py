"""A follower's best response to trial prices, as a compiled search asks for it:

    minimise  prices @ power + own_share * own cost   over the follower's schedules

Stores and menus have compiled oracles. Any other type answers by a solver, through a call back into Python.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.interrupts import held_interrupts
from bips.lp.margins import response_margin
from bips.signatures.compiling import inlined
from bips.signatures.fleet import Fleet
from bips.signatures.kernels import copy, new_flow, respond, workspace
from bips.signatures.menus import oracle as menu

Result = TypeVar("Result")

# The call back into Python, as `ask(question, follower, own_share)`, about the prices in `Oracles.asked_prices`.
# For _RESPONSE it writes `Oracles.answered_power`, and returns the own cost. For _MARGIN it returns the margin.
Ask = Callable[[int, int, float], float]
_RESPONSE, _MARGIN = range(2)
_C_ASK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64, ctypes.c_double)


class Oracles(NamedTuple):
    """A day's followers, and the scratch space in which one search asks them."""

    is_store: Mask  # (followers,)
    tables: Floats  # (followers, rows, steps): the stores' data
    keep: Floats  # (followers,): the share of a store's state that is left after a step
    queue: Indices  # With `offers`, the workspace of a store's oracle.
    offers: Floats
    asked_prices: Floats  # (steps,)
    answered_power: Floats  # (steps,)
    is_menu: Mask  # (followers,)
    menus: menu.Menus


def new_oracles(fleet: Fleet) -> Oracles:
    slices, steps = new_flow(fleet.tables).shape
    queue, offers = workspace(slices * steps)
    return Oracles(
        is_store=fleet.is_store,
        tables=fleet.tables,
        keep=fleet.keep,
        queue=queue,
        offers=offers,
        asked_prices=np.zeros(steps),
        answered_power=np.zeros(steps),
        is_menu=fleet.is_menu,
        menus=fleet.menus,
    )


@inlined
def best_response(oracles: Oracles, follower: int, prices: Floats, own_share: float, flow: Floats, ask: Ask) -> float:
    """Write the response into `flow`, of shape (slices, steps), and return its own cost an hour.

    The power is the sum over the slices. A type that is no store uses only the first. A store with squares
    is for the caller to ask: its oracle would lengthen the compiling of a search that takes none.
    """
    if oracles.is_store[follower]:
        table, keep = oracles.tables[follower], oracles.keep[follower]
        return respond(table, keep, prices, own_share, flow, oracles.queue, oracles.offers)
    if oracles.is_menu[follower]:
        option = menu.cheapest(oracles.menus, follower, prices, own_share)
        menu.write_power(oracles.menus, option, flow[0])
        own_cost = float(oracles.menus.own_rate[option])
    else:
        copy(prices, oracles.asked_prices)
        own_cost = ask(_RESPONSE, follower, own_share)
        copy(oracles.answered_power, flow[0])
    for k in range(1, len(flow)):
        for t in range(len(prices)):
            flow[k, t] = 0.0
    return own_cost


@inlined
def margin_of_other(oracles: Oracles, follower: int, prices: Floats, ask: Ask) -> float:
    """How far all prices may move before the response of a type that is no store can change."""
    if oracles.is_menu[follower]:
        return menu.margin(oracles.menus, follower, prices, oracles.answered_power)
    copy(prices, oracles.asked_prices)
    return ask(_MARGIN, follower, 1.0)


class Callback:
    """Runs a compiled loop, and answers what it asks about the types that have no oracle.

    An exception cannot cross compiled code: ctypes would print it and go on. So an error in an answer is kept until the
    loop has ended. So is what Ctrl-C or SIGTERM raises, which can happen at any moment, also outside a `try`.

    With `use_best_response`, a type without an own cost answers by its own `best_response`, if it has one. That is
    faster than its LP, but need not notice the tiny changes of price that break ties.
    """

    def __init__(self, fleet: Fleet, oracles: Oracles, *, use_best_response: bool) -> None:
        self._followers, self._oracles = fleet.followers, oracles
        self._use_best_response = use_best_response
        self._all_compiled = bool(fleet.has_oracle.all())
        self._simplex = cache(lambda follower: fleet.followers[follower].lp.solver())  # Kept for its basis.
        self._error: BaseException | None = None
        self._interrupted: Callable[[], bool] = lambda: False
        self._ask = _C_ASK(self._answer)

    def run(self, loop: Callable[..., Result], *arguments: Any) -> Result:
        """Call `loop(*arguments, ask)`."""
        if self._all_compiled:  # Nothing will be asked, and holding the signals would take longer than a short loop.
            return loop(*arguments, self._ask)
        self._error = None
        with held_interrupts() as self._interrupted:
            result = loop(*arguments, self._ask)
        if self._error is not None:
            raise self._error
        return result

    def _answer(self, question: int, follower: int, own_share: float) -> float:
        if self._error is not None or self._interrupted():
            return 0.0  # The loop's result will be discarded, so let it end soon.
        try:
            prices = self._oracles.asked_prices.copy()
            if question == _MARGIN:
                return response_margin(self._followers[follower].lp, prices, self._simplex(follower))
            power, own_cost = self._response(follower, prices, own_share)
            self._oracles.answered_power[:] = power
        except BaseException as error:
            self._error = error
            return 0.0
        return own_cost

    def _response(self, follower: int, prices: Floats, own_share: float) -> tuple[Floats, float]:
        lp = self._followers[follower].lp
        if self._use_best_response and lp.own_cost is None:
            power = self._followers[follower].oracle(prices)
            if power is not None:
                return power, 0.0
        if lp.square is None:
            point = self._simplex(follower).optimum(lp.cost(prices, own_share))
        else:
            point = lp.optimum(prices, own_share)
        return point[: lp.steps], lp.own_value(point)
