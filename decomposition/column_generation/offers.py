"""From a dive to the incumbent: offer its solution, repair it, or descend from it."""

import math
from contextlib import suppress

from bips import SolverError
from bips.basics.arrays import Floats, Indices
from bips.problem.features import has_duals
from bips.problem.verifier import answer_zero_weights
from decomposition.column_generation.diving import DiveEffort, Diver, Effort
from decomposition.incumbent import Incumbent
from decomposition.recovery.candidates import offer_inverse
from decomposition.recovery.descents import has_quadratic_followers, offer_descents, random_prices
from decomposition.recovery.ties import avoids_ties
from decomposition.recovery.trust_region import TrustRegion

NAME = "column-generation"
_RANDOM_DIVE = DiveEffort(batches=4, effort=Effort(rounds=1, moves=200))


class Offers:
    def __init__(self, incumbent: Incumbent, diver: Diver) -> None:
        self._incumbent, self._day, self._diver = incumbent, incumbent.day, diver
        self._avoids_ties = avoids_ties(self._day, incumbent.options)

    def offer_dive(self, is_best_dive: bool) -> None:
        """Offer the master's solution, if it may be better than the incumbent's."""
        incumbent = self._incumbent
        if is_best_dive or incumbent.cost == math.inf:
            prices, schedules = self._diver.answer()
            assets = self._diver.master.asset_schedules
            if self._day.cost(schedules, prices=prices, asset_schedules=assets) < incumbent.cost:
                schedules = answer_zero_weights(self._day, prices, schedules)
                verifies = incumbent.offer(prices, schedules, method=NAME, asset_schedules=assets)
                if is_best_dive and (not verifies or self._day.leader.is_priced):
                    self._repair(prices, schedules)

    def _repair(self, prices: Floats, schedules: Floats) -> None:
        """Other prices for a dive's schedules may keep a row that it broke, or earn more. It may do as a shortfall."""
        if not self._avoids_ties:  # The inverse LP's prices lie at ties.
            with suppress(TimeoutError, SolverError):
                offer_inverse(self._incumbent, schedules, method=NAME, may_fall_short=False)
        if self._incumbent.options.allow_shortfall:
            self._incumbent.offer(prices, schedules, method=NAME, may_fall_short=True)

    def descend(self, count: int) -> None:
        """Start the alternating method from so many drawn dives.

        Few groups mix badly, and a budget may need prices between those of two columns. Alternating finds those.
        """
        diver, starts = self._diver, list[Floats]()
        for _ in range(count):
            diver.master.free()
            diver.master.solve()
            self.offer_dive(diver.dive(_RANDOM_DIVE, drawn=True))
            starts.append(diver.answer()[0])
        if self._incumbent.cost == math.inf and count > 1:
            starts += random_prices(self._day, count, diver.random)
        with suppress(SolverError):
            offer_descents(self._incumbent, starts, NAME, self._incumbent.deadline)

    def polish(self, mix_keys: Indices) -> None:
        """Quadratic followers answer the least change of price, so a descent gains where annealing no longer does."""
        incumbent, diver = self._incumbent, self._diver
        if has_quadratic_followers(self._day) and has_duals(self._day) and not incumbent.finished:
            diver.master.fix(mix_keys)
            diver.master.solve()
            margin = incumbent.options.margin if self._avoids_ties else 0.0
            TrustRegion(self._day, incumbent.deadline, margin).offer(incumbent, *diver.answer(), NAME)
