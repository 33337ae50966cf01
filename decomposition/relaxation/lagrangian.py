"""The Lagrangian bound. Dualise the leader's rows, and the relaxation falls apart into the blocks and the leader:

    step_hours * (sum over blocks of their least weighted bill and counted own cost  +  the leader's dual value)

The oracles compute it exactly. So it is a proved lower bound on `leader.central` at any multipliers, however they were
found.
"""

from typing import Any, NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.basics.shapes import finite_numbers
from bips.problem.leader import Multipliers
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.with_bills import bound_on_cost


class Lagrangian(NamedTuple):
    """Its value at some admissible multipliers, and the blocks' answer to them."""

    bound: float
    zone_prices: Floats  # (zones, steps)
    power: Floats  # (blocks, steps)
    least: Floats  # (blocks,): the unweighted bill and counted own cost, an hour


def evaluate(day: Day, blocks: Blocks, multipliers: Multipliers) -> Lagrangian:
    """The multipliers must be `admissible`."""
    zone_prices = day.leader.zone_prices(multipliers)
    power, own_costs = blocks.respond(zone_prices)
    least = np.einsum("bt,bt->b", power, zone_prices[blocks.zone]) + own_costs
    bound = day.horizon.step_hours * (blocks.weight @ least + day.leader.dual_value(multipliers))
    return Lagrangian(float(bound), zone_prices, power, least)


def lagrangian_bound(day: Day, marginal_prices: Any, limit_multipliers: Any = None) -> float:
    """A proved lower bound on the day's cost, from any marginal prices of shape (steps,).

    Prices at which the leader could trade without end are first moved to the nearest at which it cannot. Rules on loads
    count only with `limit_multipliers`, which are as in a `Relaxation`.
    """
    blocks, limits = Blocks(day), len(day.leader.limit_rows)
    marginal = finite_numbers(marginal_prices, "marginal_prices", (day.horizon.steps,))
    on_limits = np.zeros(limits) if limit_multipliers is None else limit_multipliers
    multipliers = Multipliers(marginal, finite_numbers(on_limits, "limit_multipliers", (limits,)))
    lagrangian = evaluate(day, blocks, day.leader.admissible(multipliers))
    return bound_on_cost(day, lagrangian.bound, lagrangian.power[blocks.block_of], Deadline(np.inf))
