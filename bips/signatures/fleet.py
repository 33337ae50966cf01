"""A day's distinct followers, answered in batches: compiled for stores, and by its LP for any other type.

A type's own `best_response` is not used here, so a wrong one cannot get a solution past the verifier.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.shapes import finite_numbers, indices, numbers
from bips.lp.analysis import least_own_cost, nearest_schedule, response_margin
from bips.signatures.follower import Follower
from bips.signatures.table import COST, FIRST_SLICE, HIGH, LOW, SLICE_ROWS


class Fleet:
    """`kinds` index `followers`. Arrays of prices and power have shape (len(kinds), steps) unless said otherwise.
    Other shapes, indices out of range and prices that are not finite are refused.

    Own costs are divided by step_hours here, so that they add to `prices @ power`. `is_store` marks the followers that
    are stores, and `has_own_cost` those with one. `tables` and `keep` are the stores' data for compiled code.
    """

    def __init__(self, followers: Sequence[Follower], steps: int) -> None:
        self.followers = tuple(followers)
        self.is_store = np.array([follower.store is not None for follower in followers], dtype=bool)
        self.is_convex = np.array([follower.is_convex for follower in followers], dtype=bool)
        self.has_linear_dual = np.array([follower.has_linear_dual for follower in followers], dtype=bool)
        rows = max(
            (len(follower.store.table) for follower in followers if follower.store), default=FIRST_SLICE + SLICE_ROWS
        )
        self.tables, self.keep = np.zeros((len(followers), rows, steps)), np.ones(len(followers))
        for kind, follower in enumerate(followers):
            if store := follower.store:
                self.tables[kind, : len(store.table)], self.keep[kind] = store.table, store.keep
                store.table = self.tables[kind, : len(store.table)]  # The same numbers, kept once.
        self._steps = steps
        self.has_own_cost = np.asarray(self._of_slices(COST).any(axis=(1, 2)))
        for kind in np.flatnonzero(~self.is_store).tolist():
            self.has_own_cost[kind] = followers[kind].lp.own_cost is not None

    @property
    def compiled(self) -> Mask:
        """Another name for `is_store`."""
        return self.is_store

    def _of_slices(self, row: int) -> Floats:
        return self.tables[:, FIRST_SLICE + row :: SLICE_ROWS]

    @cached_property
    def room_kw(self) -> Floats:
        """How far each store's power can vary, of shape (followers, steps). It is 0 for the other types."""
        return np.asarray((self._of_slices(HIGH) - self._of_slices(LOW)).sum(axis=1))

    def _checked(self, kinds: Indices) -> Indices:
        return indices(kinds, "kinds", None, len(self.followers), "followers")

    def respond(self, kinds: Indices, prices: Floats, rows: Indices) -> Floats:
        """A best response of each kind to `prices[rows]`."""
        return self.minimise(kinds, prices, rows)[0]

    def minimise(
        self, kinds: Indices, prices: Floats, rows: Indices, own_share: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """The power and the own cost at which `prices[rows] @ power + own_share * own cost` is least."""
        from bips.signatures import kernels

        kinds = self._checked(kinds)
        prices = finite_numbers(prices, "prices", (None, self._steps))
        rows = indices(rows, "rows", len(kinds), len(prices), "rows of prices")
        share = np.full(len(kinds), own_share) if np.size(own_share) == 1 else own_share
        share = finite_numbers(share, "own_share", kinds.shape)
        power, own = kernels.respond_all(self.tables, self.keep, kinds, prices, rows, share)

        def by_lp(follower: Follower, question: Floats) -> Floats:
            return follower.lp.simplex().optimum(follower.lp.cost(question[:-1], question[-1]))

        for at, point in self._by_lp(kinds, lambda at: np.append(prices[rows[at]], share[at]), by_lp).items():
            power[at], own[at] = point[: self._steps], self.followers[kinds[at]].lp.own_rate @ point
        return power, own

    def own_costs(self, kinds: Indices, power: Floats) -> Floats:
        """The least own cost at which each schedule can be followed. NaN if it has one and a power is not finite."""
        kinds = self._checked(kinds)
        power = numbers(power, "power", (len(kinds), self._steps))
        if not self.has_own_cost.any():
            return np.zeros(len(kinds))
        own = np.where(self.has_own_cost[kinds], np.nan, 0.0)
        costly = np.flatnonzero(self.has_own_cost[kinds] & np.isfinite(power).all(axis=1))
        if len(costly):
            from bips.signatures import splitting

            kinds, power = kinds[costly], power[costly]
            least = splitting.own_costs(self.tables, self.keep, kinds, power)
            own[costly] = self._completed(least, kinds, power, lambda follower, row: least_own_cost(follower.lp, row))
        return own

    def violations(self, kinds: Indices, power: Floats) -> Floats:
        """How far each schedule is from being feasible."""
        from bips.signatures import splitting

        def distance(follower: Follower, own: Floats) -> float:
            return float(np.abs(nearest_schedule(follower.lp, own) - own).max())

        kinds = self._checked(kinds)
        power = finite_numbers(power, "power", (len(kinds), self._steps))
        worst = splitting.violations(self.tables, self.keep, kinds, power)
        return self._completed(worst, kinds, power, distance)

    def margins(self, kinds: Indices, prices: Floats) -> Floats:
        """How far all prices may move before each best response can change."""
        from bips.signatures import kernels

        kinds = self._checked(kinds)
        prices = finite_numbers(prices, "prices", (len(kinds), self._steps))
        margins = kernels.margins(self.tables, self.keep, kinds, prices)
        return self._completed(margins, kinds, prices, lambda follower, own: response_margin(follower.lp, own))

    def _completed(
        self, results: Floats, kinds: Indices, questions: Floats, answer: Callable[[Follower, Floats], float]
    ) -> Floats:
        for at, value in self._by_lp(kinds, questions.__getitem__, answer).items():
            results[at] = value
        return results

    def _by_lp(
        self, kinds: Indices, question: Callable[[int], Floats], answer: Callable[[Follower, Floats], Any]
    ) -> dict[int, Any]:
        """The answers for the rows that no kernel serves. Twins often ask the same, so each question is solved once."""
        known, answers = dict[tuple[int, bytes], Any](), {}
        for at in np.flatnonzero(~self.is_store[kinds]).tolist():
            key = (kinds[at], question(at).tobytes())
            if key not in known:
                known[key] = answer(self.followers[kinds[at]], question(at))
            answers[at] = known[key]
        return answers
