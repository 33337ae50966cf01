"""A new decomposition: the sharing form of ADMM, on the relaxation.

bips check docs/examples/admm.py --trials 10
bips price DAY.json --plugin docs/examples/admm.py --method admm

It minimises  grid cost(net) + the blocks' own costs  subject to  net = weight @ power.  With the marginal prices m as
that row's multipliers, W the sum of the weights, and  gap = (weight @ power - net) / W,  each round is

    power  <-  argmin  m @ p + own cost(p) + rho / 2 * |p - (power - gap)|**2        for each block by itself
    net    <-  argmin  grid cost(n) - m @ n + rho / (2 W) * |n - weight @ power|**2
    m      <-  m + rho * gap

Any m proves a bound. Once the schedules' cost is near that, prices are recovered for them.
"""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from bips import Day, Market, Options, Solution
from decomposition import Blocks, Incumbent, lagrangian_bound, recover_prices, register_method


def grid_step(market: Market, wanted_kw: np.ndarray, slope: float) -> np.ndarray:
    """The net import n at which grid cost(n) + slope / 2 * |n - wanted_kw|**2 is least, tier by tier."""
    exported = np.minimum(wanted_kw - market.sell / slope, 0)
    imported = np.clip(wanted_kw - market.buy / slope, 0, market.capacity_kw)
    overload = np.maximum(wanted_kw - (market.buy + market.penalty) / slope - market.capacity_kw, 0)
    return exported + imported + overload


def admm(day: Day, options: Options, *, rho: PositiveFloat = 0.1, rounds: PositiveInt = 5000) -> Solution:
    incumbent, blocks = Incumbent(day, options), Blocks(day)
    total_weight, marginal_prices = blocks.weight.sum() or 1, day.market.buy
    power, gap_kw, slope = blocks.respond(marginal_prices)[0], 0, rho / total_weight
    for done in range(rounds):
        power = blocks.proximal_step(marginal_prices, near=power - gap_kw, penalty=rho)[0]
        load = blocks.weight @ power
        gap_kw = (load - grid_step(day.market, load + marginal_prices / slope, slope)) / total_weight
        marginal_prices = marginal_prices + rho * gap_kw
        if done % 25 == 0:
            incumbent.raise_bound(lagrangian_bound(day, marginal_prices))
            cost = day.cost(power[blocks.block_of])
            if incumbent.finished or cost - incumbent.bound <= options.gap / 2 * max(1, abs(cost)):
                break
    # Quadratic followers need no recovery, if the marginal prices themselves keep the band and the rules.
    prices = np.tile(marginal_prices, (len(day.prosumers), 1))
    incumbent.offer(prices, day.best_responses(prices))
    if not incumbent.finished:
        incumbent.take(recover_prices(day, power[blocks.block_of], options.within(incumbent.seconds_left)))
    return incumbent.result("ADMM ended")


# The grid's step knows no rules on loads and no other leader. A negative weight would make an own cost concave.
FEATURES = ["price_groups", "own_costs", "non_stores", "no_derived_m", "price_rules", "other_rules", "quadratic"]
register_method("admm", admm, accepts=FEATURES)
