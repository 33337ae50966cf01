"""A day's distinct followers, answered in batches: compiled for stores, and by its LP for any other type.

A type's own `best_response` is not used here, so a wrong one cannot get a solution past the verifier.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.lp.analysis import nearest_schedule, response_margin
from bips.signatures.follower import Follower
from bips.signatures.table import TABLE_ROWS


class Fleet:
    """`kinds` index `followers`. Arrays of prices and power have shape (len(kinds), steps) unless said otherwise."""

    def __init__(self, followers: Sequence[Follower], steps: int) -> None:
        self.followers = tuple(followers)
        self.compiled = np.array([follower.store is not None for follower in followers], dtype=bool)
        self.tables = np.zeros((len(followers), TABLE_ROWS, steps))
        self.keep, self.gain = np.ones(len(followers)), np.ones(len(followers))
        for kind, follower in enumerate(followers):
            if store := follower.store:
                self.tables[kind], self.keep[kind], self.gain[kind] = store.table, store.keep, store.gain

    def respond(self, kinds: Indices, prices: Floats, rows: Indices) -> Floats:
        """A best response of each kind to `prices[rows]`."""
        from bips.signatures import kernels

        power = kernels.respond_all(self.tables, self.keep, self.gain, kinds.copy(), prices.copy(), rows.copy())
        self._by_lp(power, kinds, lambda at: prices[rows[at]], lambda follower, own: follower.lp.best_response(own))
        return power

    def violations(self, kinds: Indices, power: Floats) -> Floats:
        """How far each schedule is from being feasible."""
        from bips.signatures import kernels

        def distance(follower: Follower, own: Floats) -> float:
            return float(np.abs(nearest_schedule(follower.lp, own) - own).max())

        worst = kernels.violations(self.tables, self.keep, self.gain, kinds.copy(), power.copy())
        self._by_lp(worst, kinds, lambda at: power[at], distance)
        return worst

    def margins(self, kinds: Indices, prices: Floats, power: Floats) -> Floats:
        """How far all prices may move before each best response can change."""
        from bips.signatures import kernels

        margins = kernels.margins(self.tables, self.keep, self.gain, kinds.copy(), prices.copy(), power.copy())
        self._by_lp(margins, kinds, lambda at: prices[at], lambda follower, own: response_margin(follower.lp, own))
        return margins

    def _by_lp(
        self,
        results: Floats,
        kinds: Indices,
        question: Callable[[int], Floats],
        answer: Callable[[Follower, Floats], Floats | float],
    ) -> None:
        """Fill in the rows that no kernel answers. Twins often ask the same, so each question is solved once."""
        known: dict[tuple[int, bytes], Floats | float] = {}
        for at in np.flatnonzero(~self.compiled[kinds]).tolist():
            key = (kinds[at], question(at).tobytes())
            if key not in known:
                known[key] = answer(self.followers[kinds[at]], question(at))
            results[at] = known[key]
