"""A day's distinct followers, answered in batches: compiled for stores and menus, and by a solver for any other type.

A type's own `best_response` is not used here, so a wrong one cannot get a solution past the verifier.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.errors import Refused
from bips.basics.shapes import finite_numbers, indices, numbers
from bips.lp.analysis import least_own_cost, nearest_schedule
from bips.lp.margins import response_margin, squares_fix_the_power
from bips.signatures.follower import Follower
from bips.signatures.table import (
    COST,
    FIRST_SLICE,
    GAIN,
    HIGH,
    LOW,
    SLICE_ROWS,
    SQUARE,
    SQUARE_ROWS,
    STATE_SQUARE,
)

if TYPE_CHECKING:
    from bips.signatures.menus.oracle import Menus

_NUDGE = 1e-6  # Of a price, for a finite difference.


def _least_own_cost(follower: Follower, power: Floats) -> float:
    if options := follower.options:
        return float(options.own_rate[options.nearest(power)[0]])
    return least_own_cost(follower.lp, power)


def _distance(follower: Follower, power: Floats) -> float:
    if follower.options:
        return follower.options.nearest(power)[1]
    return float(np.abs(nearest_schedule(follower.lp, power) - power).max())


def _margin(follower: Follower, prices: Floats) -> float:
    if follower.options:
        from bips.signatures.menus.oracle import gathered, margin

        return margin(gathered([follower.options]), 0, prices, np.empty(len(prices)))
    return response_margin(follower.lp, prices)


class Fleet:
    """`kinds` index `followers`. Arrays of prices and power have shape (len(kinds), steps) unless said otherwise.
    Other shapes, indices out of range and prices that are not finite are refused.

    Own costs are divided by step_hours here, so that they add to `prices @ power`. `is_store` marks the followers that
    are stores, `is_menu` the menus, and `has_oracle` both. `has_own_cost` marks those with one, and `is_quadratic`
    those where it has squares. `tables`, `keep` and `squares` are the stores' data for compiled code; the last is empty
    if no follower is quadratic.
    """

    def __init__(self, followers: Sequence[Follower], steps: int) -> None:
        self.followers = tuple(followers)
        self.is_store = np.array([follower.store is not None for follower in followers], dtype=bool)
        self.is_menu = np.array([follower.options is not None for follower in followers], dtype=bool)
        self.has_oracle: Mask = self.is_store | self.is_menu
        self.is_convex = np.array([follower.is_convex for follower in followers], dtype=bool)
        self.has_linear_dual = np.array([follower.has_linear_dual for follower in followers], dtype=bool)
        rows = max(
            (len(follower.store.table) for follower in followers if follower.store), default=FIRST_SLICE + SLICE_ROWS
        )
        self.tables, self.keep = np.zeros((len(followers), rows, steps)), np.ones(len(followers))
        self.is_quadratic = np.array([follower.is_quadratic for follower in followers], dtype=bool)
        self.squares = np.zeros((len(followers) * self.is_quadratic.any(), SQUARE_ROWS, steps))
        for kind, follower in enumerate(followers):
            if store := follower.store:
                self.tables[kind, : len(store.table)], self.keep[kind] = store.table, store.keep
                store.table = self.tables[kind, : len(store.table)]  # The same numbers, kept once.
                if store.squares is not None:
                    self.squares[kind], store.squares = store.squares, self.squares[kind]
        self._steps = steps
        self.has_own_cost = np.asarray(self._of_slices(COST).any(axis=(1, 2)) | self.is_quadratic)
        for kind in np.flatnonzero(~self.is_store).tolist():
            options = followers[kind].options
            self.has_own_cost[kind] = options.own_rate.any() if options else followers[kind].lp.own_cost is not None

    @property
    def compiled(self) -> Mask:
        """Another name for `is_store`."""
        return self.is_store

    def _of_slices(self, row: int) -> Floats:
        return self.tables[:, FIRST_SLICE + row :: SLICE_ROWS]

    @cached_property
    def room_kw(self) -> Floats:
        """How far each store's or menu's power can vary, of shape (followers, steps). It is 0 for the other types."""
        room = np.asarray((self._of_slices(HIGH) - self._of_slices(LOW)).sum(axis=1))
        for kind, follower in enumerate(self.followers):
            if follower.options:
                room[kind] = np.ptp(follower.options.power, axis=0)
        return room

    @cached_property
    def menus(self) -> Menus:
        """The menus' data for compiled code."""
        from bips.signatures.menus.oracle import gathered

        return gathered([follower.options for follower in self.followers])

    @cached_property
    def power_squares(self) -> Floats:
        """The own cost an hour of a squared kW, of shape (followers, steps)."""
        squares = self.squares[:, SQUARE].copy() if len(self.squares) else np.zeros(self.room_kw.shape)
        for kind in np.flatnonzero(self.is_quadratic & ~self.is_store).tolist():
            squares[kind] = self.followers[kind].lp.square_rate[: self._steps]
        return squares

    @cached_property
    def is_smooth(self) -> Mask:
        """The stores that have a square wherever they have a choice, so that their response never jumps."""
        is_curved = self.room_kw == 0
        if len(self.squares):
            is_open = self._of_slices(LOW) < self._of_slices(HIGH)
            state_tells_power = (is_open.sum(axis=1) == 1) & (is_open & (self._of_slices(GAIN) != 0)).any(axis=1)
            is_curved |= (self.squares[:, SQUARE] > 0) | ((self.squares[:, STATE_SQUARE] > 0) & state_tells_power)
        return np.asarray(self.is_store & is_curved.all(axis=1))

    @cached_property
    def can_tie(self) -> Mask:
        """The followers that may have several best responses at some prices."""
        can_tie = ~self.is_smooth
        for kind in np.flatnonzero(self.is_quadratic & can_tie).tolist():
            can_tie[kind] = not squares_fix_the_power(self.followers[kind].lp)
        return can_tie

    def _checked(self, kinds: Indices) -> Indices:
        return indices(kinds, "kinds", None, len(self.followers), "followers")

    def respond(self, kinds: Indices, prices: Floats, rows: Indices) -> Floats:
        """A best response of each kind to `prices[rows]`."""
        return self.minimise(kinds, prices, rows)[0]

    def minimise(
        self, kinds: Indices, prices: Floats, rows: Indices, own_share: Floats | float = 1.0, proximal: float = 0.0
    ) -> tuple[Floats, Floats]:
        """The power and the own cost at which `prices[rows] @ power + own_share * own cost` is least.

        With `proximal`, that also has `proximal / 2 * |power|**2`. Under a negative share, squares would be concave.
        They then count as the most that they can be, which still bounds the least value from below.
        """
        from bips.signatures import kernels

        kinds, prices, rows = self._checked_questions(kinds, prices, rows)
        share = np.full(len(kinds), own_share) if np.size(own_share) == 1 else own_share
        share = finite_numbers(share, "own_share", kinds.shape)
        if not proximal and not len(self.squares):
            power, own = kernels.respond_all(self.tables, self.keep, kinds, prices, rows, share)
        else:
            curved = self.is_store[kinds] & (self.is_quadratic[kinds] | (proximal > 0))
            power, own, rest = np.empty((len(kinds), self._steps)), np.empty(len(kinds)), ~curved
            power[rest], own[rest] = kernels.respond_all(
                self.tables, self.keep, kinds[rest], prices, rows[rest], share[rest]
            )
            power[curved], own[curved] = self._with_squares.minimise(
                kinds[curved], prices, rows[curved], share[curved], proximal
            )

        if self.is_menu.any() and len(chosen := np.flatnonzero(self.is_menu[kinds])):
            from bips.signatures.menus.oracle import respond_all

            if proximal:
                raise Refused("a proximal step needs convex followers, unlike a menu")
            power[chosen], own[chosen] = respond_all(self.menus, kinds[chosen], prices, rows[chosen], share[chosen])

        def by_solver(follower: Follower, question: Floats) -> tuple[Floats, float]:
            lp, own_share = follower.lp, question[-1]
            point = lp.optimum(question[:-1], own_share, proximal)
            return point[: self._steps], lp.own_value(point) if own_share >= 0 else float(lp.own_rate @ point)

        for at, answer in self._one_by_one(
            kinds, self.has_oracle, lambda at: np.append(prices[rows[at]], share[at]), by_solver
        ).items():
            power[at], own[at] = answer
        if len(self.squares):
            for at in np.flatnonzero(self.is_quadratic[kinds] & (share < 0)).tolist():
                own[at] += self.followers[kinds[at]].most_squares
        return power, own

    def linearise(
        self, kinds: Indices, prices: Floats, rows: Indices, own_share: float, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """`minimise`, and for each row of `prices` the weighted sum of its kinds' Jacobians d power[t] / d price[u].

        Those have shape (len(prices), steps, steps). That of a linear follower is 0.
        """
        kinds, prices, rows = self._checked_questions(kinds, prices, rows)
        weights = finite_numbers(weights, "weights", (len(kinds),))
        curved = self.is_store[kinds] & self.is_quadratic[kinds]
        power, own, rest = np.empty((len(kinds), self._steps)), np.empty(len(kinds)), ~curved
        power[curved], own[curved], jacobians = self._with_squares.linearise(
            kinds[curved], prices, rows[curved], own_share, weights[curved]
        )
        if rest.any():
            power[rest], own[rest] = self.minimise(kinds[rest], prices, rows[rest], own_share)
        for at in np.flatnonzero(rest & self.is_quadratic[kinds]).tolist():  # By finite differences.
            nudged = prices[rows[at]] + _NUDGE * np.eye(self._steps)
            moved = self.minimise(np.full(self._steps, kinds[at]), nudged, np.arange(self._steps), own_share)[0]
            jacobians[rows[at]] += weights[at] * (moved - power[at]).T / _NUDGE
        return power, own, jacobians

    def _checked_questions(self, kinds: Indices, prices: Floats, rows: Indices) -> tuple[Indices, Floats, Indices]:
        kinds, prices = self._checked(kinds), finite_numbers(prices, "prices", (None, self._steps))
        return kinds, prices, indices(rows, "rows", len(kinds), len(prices), "rows of prices")

    @property
    def _with_squares(self) -> Any:
        from bips.signatures.quadratic.batches import Stores

        return Stores(self.tables, self.keep, self.squares)

    def own_costs(self, kinds: Indices, power: Floats) -> Floats:
        """The least own cost at which each schedule can be followed. NaN if it has one and a power is not finite."""
        kinds = self._checked(kinds)
        power = numbers(power, "power", (len(kinds), self._steps))
        if not self.has_own_cost.any():
            return np.zeros(len(kinds))
        own = np.where(self.has_own_cost[kinds], np.nan, 0.0)
        costly = np.flatnonzero(self.has_own_cost[kinds] & np.isfinite(power).all(axis=1))
        if len(costly):
            kinds, power = kinds[costly], power[costly]
            least = self._own_costs_of_stores(kinds, power)
            own[costly] = self._completed(least, kinds, power, _least_own_cost)
        return own

    def _own_costs_of_stores(self, kinds: Indices, power: Floats) -> Floats:
        from bips.signatures import splitting

        if len(self.squares):
            least: Floats = self._with_squares.own_costs(kinds, power)
        else:
            least = splitting.own_costs(self.tables, self.keep, kinds, power)
        for at in np.flatnonzero(np.isnan(least)).tolist():  # The compiled routine gave up.
            least[at] = least_own_cost(self.followers[kinds[at]].lp, power[at])
        return least

    def violations(self, kinds: Indices, power: Floats) -> Floats:
        """How far each schedule is from being feasible."""
        from bips.signatures import splitting

        kinds = self._checked(kinds)
        power = finite_numbers(power, "power", (len(kinds), self._steps))
        worst = splitting.violations(self.tables, self.keep, kinds, power)
        return self._completed(worst, kinds, power, _distance)

    def margins(self, kinds: Indices, prices: Floats) -> Floats:
        """How far all prices may move before each one has a tie; see `lp.margins`. Infinite if it never has one."""
        from bips.signatures import kernels

        kinds = self._checked(kinds)
        prices = finite_numbers(prices, "prices", (len(kinds), self._steps))
        is_linear_store = self.is_store & ~self.is_quadratic
        margins, compiled = np.full(len(kinds), np.inf), is_linear_store[kinds]
        margins[compiled] = kernels.margins(self.tables, self.keep, kinds[compiled], prices[compiled])
        served = is_linear_store | ~self.can_tie
        for at, margin in self._one_by_one(kinds, served, prices.__getitem__, _margin).items():
            margins[at] = margin
        return margins

    def _completed(
        self, results: Floats, kinds: Indices, questions: Floats, answer: Callable[[Follower, Floats], float]
    ) -> Floats:
        for at, value in self._one_by_one(kinds, self.is_store, questions.__getitem__, answer).items():
            results[at] = value
        return results

    def _one_by_one(
        self, kinds: Indices, served: Mask, question: Callable[[int], Floats], answer: Callable[[Follower, Floats], Any]
    ) -> dict[int, Any]:
        """The answers for the rows whose follower no kernel has `served`. Twins often ask the same question."""
        known, answers = dict[tuple[int, bytes], Any](), {}
        for at in np.flatnonzero(~served[kinds]).tolist():
            key = (kinds[at], question(at).tobytes())
            if key not in known:
                known[key] = answer(self.followers[kinds[at]], question(at))
            answers[at] = known[key]
        return answers
