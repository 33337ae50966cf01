"""A new decomposition: Kelley's cutting planes on the Lagrangian dual, in the marginal prices m.

bips check docs/examples/cutting_plane.py --trials 20
bips price DAY.json --plugin docs/examples/cutting_plane.py --method cutting-plane

Each block's least cost is concave in m, and each answer of its oracle gives a cut above it. The master is

    maximise  sum of theta[block] - capacity @ scarcity
    subject to  theta[block] <= weight * (m @ power + own cost)  for each cut,
                m - scarcity <= buy,   sell <= m <= buy + penalty,   scarcity >= 0

Its duals mix each block's answers into the relaxation's schedules, for which prices are then recovered.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from bips import Day, Options, Solution
from decomposition import Blocks, Incumbent, lagrangian_bound, recover_prices, register_method


def solve_master(day: Day, weight: np.ndarray, power: np.ndarray, own_costs: np.ndarray):
    """`power` has shape (rounds, blocks, steps). Returns the master's value, m, and each cut's share."""
    market, (rounds, blocks, steps) = day.market, power.shape
    slopes = (weight[:, None] * power).reshape(-1, steps)
    thetas, eye = sp.vstack([sp.eye_array(blocks)] * rounds), sp.eye_array(steps)
    master = linprog(  # The columns are m, the scarcity and theta.
        c=np.concatenate([np.zeros(steps), market.capacity_kw, -np.ones(blocks)]),
        A_ub=sp.block_array([[sp.csr_array(-slopes), None, thetas], [eye, -eye, None]]),
        b_ub=np.concatenate([(weight * own_costs).ravel(), market.buy]),
        bounds=[*zip(market.sell, market.buy + market.penalty, strict=True)]
        + [(0, None)] * steps
        + [(None, None)] * blocks,
    )
    shares = -master.ineqlin.marginals[: rounds * blocks].reshape(rounds, blocks)
    return -master.fun * day.horizon.step_hours, master.x[:steps], shares


def cutting_plane(day: Day, options: Options) -> Solution:
    incumbent, blocks = Incumbent(day, options), Blocks(day)
    marginal_prices, powers, own_costs = day.market.buy, [], []
    while not incumbent.finished:
        incumbent.raise_bound(lagrangian_bound(day, marginal_prices))
        power, own_cost = blocks.respond(marginal_prices)
        powers.append(power)
        own_costs.append(own_cost)
        value, marginal_prices, shares = solve_master(day, blocks.weight, np.array(powers), np.array(own_costs))
        if value - incumbent.bound <= 1e-8 * max(1, abs(value)):
            schedules = np.einsum("rb,rbt->bt", shares, powers)[blocks.block_of]
            incumbent.take(recover_prices(day, schedules, options.within(incumbent.seconds_left)))
            break
    return incumbent.result()


# The master knows nothing of rules on loads, so it does not accept `soft_limits` or `hard_limits`.
FEATURES = ["price_groups", "negative_weights", "own_costs", "non_stores", "no_derived_m", "price_rules", "other_rules"]
register_method("cutting-plane", cutting_plane, accepts=FEATURES)
