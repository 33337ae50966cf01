"""The paper's form: complementarity through one Fortuny-Amat binary a pair.

    slack <= M_slack * (1 - binding)        multiplier <= M_multiplier * binding

M_slack follows from the primal's bounds and M_multiplier from the type's multiplier bounds, unless one M is given.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.arrays import Floats
from bips.basics.errors import InputError
from bips.lp.blocks import primal_dual_block
from bips.lp.duality import DualProgram
from bips.problem.verifier import exceeds
from bips.signatures.follower import Follower

_LARGEST_TRUSTED = 1e6  # A solver's proof means little once M times its integer tolerance nears a real price.


@dataclass(frozen=True)
class Constants:
    """The Ms of each condition of a dual. `caveat` says why they prove nothing; it is empty where they do."""

    slack: Floats
    multiplier: Floats
    caveat: str = ""


class NoDerivedM(InputError):
    """No valid M is known for a type."""


def constants(follower: Follower, price_min: Floats, price_max: Floats, big_m: float | None) -> Constants:
    dual, name = follower.dual, follower.type_name
    if big_m is not None:
        uniform = np.full(len(dual.names), big_m)
        return Constants(uniform, uniform, f"M = {big_m:g} is a guess, and may cut off the optimum")
    if not (np.isfinite(price_min).all() and np.isfinite(price_max).all()):
        raise NoDerivedM("to derive M, every price needs a lower and an upper bound")
    advice = "use the method sos1, or guess one with --big-m"
    multiplier = follower.multiplier_bounds(price_min, price_max)
    if multiplier is None:
        raise NoDerivedM(f"the type {name!r} offers no multiplier_bounds, so no valid M is known: {advice}")
    slack = dual.slack_bounds()
    if not np.isfinite(slack).all():
        raise NoDerivedM(f"nothing limits the slack of {dual.names[slack.argmax()]} in the type {name!r}: {advice}")
    if type(follower.signature).multiplier_bounds.__module__ != "bips.signatures.store":
        _spot_check(follower, price_min, price_max, multiplier)
    largest = np.maximum(slack, multiplier)[dual.inequality].max(initial=0)
    too_large = f"a derived M of the type {name!r} is {largest:.3g}, too large for a solver's tolerances"
    return Constants(slack, multiplier, too_large if largest > _LARGEST_TRUSTED else "")


def _spot_check(follower: Follower, price_min: Floats, price_max: Floats, bounds: Floats) -> None:
    """A proof rests on a type's own bounds, so try them at some corners of the band, where multipliers are largest."""
    for corner in np.random.default_rng(0).random((16, len(price_min))) < np.linspace(0.1, 0.9, 16)[:, None]:
        prices = np.where(corner, price_min, price_max)
        if exceeds(follower.dual.value(prices), follower.dual.value(prices, bounds)):
            raise InputError(f"the multiplier_bounds of the type {follower.type_name!r} are too small: run bips check")


def block(dual: DualProgram, prices: Any, m: Constants) -> Any:
    follower = primal_dual_block(dual, prices)
    slack_m = dict(zip(dual.names, m.slack.tolist(), strict=True))
    multiplier_m = dict(zip(dual.names, m.multiplier.tolist(), strict=True))
    follower.binding = pyo.Var(follower.pairs, domain=pyo.Binary)
    follower.complementarity = pairs = pyo.Block(concrete=True)
    slack, multiplier, binding = follower.slack, follower.dual.multiplier, follower.binding
    slack_off = {at: slack[at] + slack_m[at] * binding[at] <= slack_m[at] for at in follower.pairs}
    multiplier_off = {at: multiplier[at] <= multiplier_m[at] * binding[at] for at in follower.pairs}
    pairs.slack_off = pyo.Constraint(follower.pairs, rule=slack_off)
    pairs.multiplier_off = pyo.Constraint(follower.pairs, rule=multiplier_off)
    return follower
