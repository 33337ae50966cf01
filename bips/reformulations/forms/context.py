"""What a form may ask about the follower whose block it writes."""

from bips.lp.big_m import Constants
from bips.problem.market import Market
from bips.signatures.follower import Follower


class FormContext:
    """The second argument of a form's function. Equal signatures share one.

    Attributes:
        signature: The follower's signature.
        price_min, price_max: The band, of shape (steps,).
    """

    def __init__(self, follower: Follower, market: Market) -> None:
        self.signature, self.price_min, self.price_max = follower.signature, market.price_min, market.price_max
        self.caveats: dict[str, None] = {}
        self._follower, self._constants = follower, dict[float | None, Constants]()

    def big_m(self, guess: float | None = None) -> tuple[dict[str, float], dict[str, float]]:
        """The most that each pair's slack, and each pair's multiplier, need ever be; or `guess` for all, with a caveat.

        It raises InputError where there is no guess and the type has no derived M.
        """
        if guess not in self._constants:
            self._constants[guess] = self._follower.big_m_constants(self.price_min, self.price_max, guess)
        constants = self._constants[guess]
        if constants.caveat:
            self.caveat(constants.caveat)
        names = self._follower.dual.names
        slack, multiplier = constants.slack.tolist(), constants.multiplier.tolist()
        return dict(zip(names, slack, strict=True)), dict(zip(names, multiplier, strict=True))

    def caveat(self, reason: str) -> None:
        """Say why these rows may cut off an optimum. The solver's bound and its `infeasible` then prove nothing."""
        self.caveats[reason] = None
