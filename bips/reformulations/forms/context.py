"""What a form may ask about the follower whose block it writes."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bips.basics.arrays import Mask
from bips.lp.analysis import two_valued
from bips.lp.big_m import LARGEST_TRUSTED, Constants
from bips.problem.market import Market
from bips.signatures.follower import Follower


class FormContext:
    """The second argument of a form's function. Equal signatures share one.

    Attributes:
        signature: The follower's signature.
        price_min, price_max: The band, of shape (steps,).
        has_dual, is_convex, is_quadratic: Whether the follower has a dual, no whole choices, and squares.
    """

    def __init__(self, follower: Follower, market: Market) -> None:
        self.signature, self.price_min, self.price_max = follower.signature, market.price_min, market.price_max
        self.has_dual, self.is_quadratic = follower.has_linear_dual, follower.is_quadratic
        self.is_convex = follower.is_convex
        self.caveats: dict[str, None] = {}
        self._follower, self._market = follower, market
        self._constants: dict[float | None, Constants] = {}

    @cached_property
    def is_two_valued(self) -> Mask:
        """The steps in which the power is known to be always at its least or its most, of shape (steps,)."""
        from bips.reformulations.cuts import power_range

        if options := self._follower.options:
            power = options.power
            return np.asarray(((power == power.min(axis=0)) | (power == power.max(axis=0))).all(axis=0))
        return two_valued(self._follower.lp, *power_range(self._follower.lp))

    @property
    def has_only_binaries(self) -> bool:
        """Whether every value of every integer variable is one of its bounds."""
        lp = self._follower.lp
        lower, upper = lp.lower[lp.is_integer], lp.upper[lp.is_integer]
        return bool(((lower == np.round(lower)) & np.isin(upper - lower, (0, 1))).all())

    def add_continuous_dual(self, inner: Any, block: Any) -> None:
        """For a `block` with lazy rows and only binaries, fill an empty one within it as a block with a dual is.

        Complementarity on its `pairs` makes the schedule best among those with the same binaries, and the bill exact.
        """
        from bips.reformulations.lazy import add_continuous_dual

        add_continuous_dual(inner, block)

    def big_m(self, guess: float | None = None) -> tuple[dict[str, float], dict[str, float]]:
        """The most that each pair's slack, and each pair's multiplier, need ever be; or `guess` for all, with a caveat.

        It raises InputError where there is no guess and the type has no derived M.
        """
        if guess not in self._constants:
            self._constants[guess] = self._derived(guess)
        constants = self._constants[guess]
        if constants.caveat:
            self.caveat(constants.caveat)
        names = self._follower.dual.names
        slack, multiplier = constants.slack.tolist(), constants.multiplier.tolist()
        return dict(zip(names, slack, strict=True)), dict(zip(names, multiplier, strict=True))

    def _derived(self, guess: float | None) -> Constants:
        """A multiplier is money, so its M is also judged in the unit in which the solver will see it."""
        from bips.reformulations.money import money_unit

        constants = self._follower.big_m_constants(self.price_min, self.price_max, guess)
        largest = constants.multiplier[self._follower.dual.inequality].max(initial=0)
        if constants.caveat or largest <= LARGEST_TRUSTED * money_unit(self._market):
            return constants
        which = f"a derived M of the type {self._follower.type_name!r} is {largest:.3g}"
        return replace(constants, caveat=f"{which}, too large for a solver's tolerances at such small prices")

    def caveat(self, reason: str) -> None:
        """Say why these rows may cut off an optimum. The solver's bound and its `infeasible` then prove nothing."""
        self.caveats[reason] = None
