"""The constants that write complementarity with one Fortuny-Amat binary a pair.

    slack <= M_slack * (1 - binding)        multiplier <= M_multiplier * binding

M_slack follows from the primal's bounds and M_multiplier from the type's multiplier bounds, unless one M is given.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.errors import InputError, Refused, located
from bips.basics.fields import number
from bips.lp.duality import DualProgram

LARGEST_TRUSTED = 1e6  # A solver's proof means little once M times its integer tolerance nears a real price.


@dataclass(frozen=True)
class Constants:
    """The Ms of each condition of a dual. `caveat` says why they prove nothing; it is empty where they do."""

    slack: Floats
    multiplier: Floats
    caveat: str = ""


class DerivedBounds(dict[str, float]):
    """Multiplier bounds that BiPS derived itself, and that need no spot check."""


class NoDerivedM(Refused):
    """No valid M is known for a type."""


def multiplier_array(dual: DualProgram, name: str, offered: Any) -> Floats:
    """A type's `multiplier_bounds`, one number or one by name, for each multiplier; infinite for equalities."""
    bounds = np.full(len(dual.names), np.inf)
    for at in np.flatnonzero(dual.inequality):
        with located(f"multiplier_bounds of {name}: {dual.names[at]}"):
            bounds[at] = number(offered.get(dual.names[at]) if isinstance(offered, Mapping) else offered, largest=1e300)
            if bounds[at] < 0:
                raise InputError("must not be negative")
    return bounds


def constants(
    dual: DualProgram,
    name: str,
    offer: Callable[[Floats, Floats], Any],
    price_min: Floats,
    price_max: Floats,
    big_m: float | None,
) -> Constants:
    """`offer` gives the `multiplier_bounds` of the type `name` for a band."""
    if big_m is not None:
        uniform = np.full(len(dual.names), big_m)
        return Constants(uniform, uniform, f"M = {big_m:g} is a guess, and may cut off the optimum")
    if not (np.isfinite(price_min).all() and np.isfinite(price_max).all()):
        raise NoDerivedM("to derive M, every price needs a lower and an upper bound")
    advice = "use the method sos1, or guess one with --big-m"
    if (offered := offer(price_min, price_max)) is None:
        raise NoDerivedM(f"the type {name!r} offers no multiplier_bounds, so no valid M is known: {advice}")
    multiplier, slack = multiplier_array(dual, name, offered), dual.slack_bounds()
    if not np.isfinite(slack).all():
        raise NoDerivedM(f"nothing limits the slack of {dual.names[slack.argmax()]} in the type {name!r}: {advice}")
    if not isinstance(offered, DerivedBounds):
        _spot_check(dual, name, price_min, price_max, multiplier)
    largest = np.maximum(slack, multiplier)[dual.inequality].max(initial=0)
    too_large = f"a derived M of the type {name!r} is {largest:.3g}, too large for a solver's tolerances"
    return Constants(slack, multiplier, too_large if largest > LARGEST_TRUSTED else "")


def _spot_check(dual: DualProgram, name: str, price_min: Floats, price_max: Floats, bounds: Floats) -> None:
    """A proof rests on a type's own bounds, so try them at some corners of the band, where multipliers are largest."""
    for corner in np.random.default_rng(0).random((16, len(price_min))) < np.linspace(0.1, 0.9, 16)[:, None]:
        prices = np.where(corner, price_min, price_max)
        free = dual.value(prices)
        if dual.value(prices, bounds) < free - 1e-6 * max(1, abs(free)):
            raise InputError(f"the multiplier_bounds of the type {name!r} are too small: run bips check")
