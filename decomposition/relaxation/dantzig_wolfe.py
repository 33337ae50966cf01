"""Central dispatch by Dantzig-Wolfe, with the oracles as subproblems.

Similar blocks form a cluster, and a column is a cluster's summed response to some prices. The master LP mixes each
cluster's columns under the balance rows, so its size does not grow with the community. It restarts from its last basis.
"""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.lp.named import NamedLp
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.grid import add_grid, lagrangian_bound, valid_marginals

_CLUSTERS = 48
_SMOOTHING = 0.7  # Ask the oracles this far from the master's prices towards the best prices so far.
_MOST_ROUNDS = 5_000


def _clusters(blocks: Blocks) -> list[Indices]:
    """Equal shares of the blocks that have a weight, with those of one pattern of free steps side by side."""
    fleet, active = blocks.fleet, np.flatnonzero(blocks.weight)
    room = fleet.room_kw[blocks.kind[active]]
    pattern = np.packbits(room > 0, axis=1)
    order = active[np.lexsort((room.max(axis=1), fleet.keep[blocks.kind[active]], *pattern.T))]
    return np.array_split(order, max(1, min(_CLUSTERS, len(order))))


def dantzig_wolfe(day: Day, blocks: Blocks) -> tuple[Floats, Floats]:
    """The blocks' schedules, of shape (blocks, steps), and the marginal prices."""
    steps, clusters = day.horizon.steps, _clusters(blocks)
    lp = NamedLp()
    lp.add_rows("balance", {"grid": add_grid(lp, day.market)}, equal=0)
    lp.add_rows("mix", {"grid": sp.coo_array((len(clusters), len(lp.cost)))}, equal=1)
    master = lp.simplex()
    master.tighten(1e-9)
    columns: list[tuple[int, Floats]] = []  # A column is kept as its cluster and prices, and is recomputed at the end.

    def cheapest(prices: Floats) -> tuple[Floats, Floats]:
        """Each cluster's net import and own costs."""
        answers = [(blocks.weight[cluster], *blocks.respond(prices, cluster)) for cluster in clusters]
        return np.array([w @ power for w, power, _ in answers]), np.array([w @ own for w, _, own in answers])

    def add(prices: Floats, nets: Floats, own: Floats, chosen: Indices) -> None:
        master.add_columns(own[chosen], np.hstack([-nets, np.eye(len(clusters))])[chosen].T)
        columns.extend((cluster, prices) for cluster in chosen.tolist())

    best_prices, best_bound = np.full(steps, day.market.buy.mean()), -np.inf
    add(best_prices, *cheapest(best_prices), np.arange(len(clusters)))
    for _ in range(_MOST_ROUNDS):
        point, duals = master.optimum(), master.row_duals
        marginal, worth = duals[lp.rows["balance"]], duals[lp.rows["mix"]]
        for smoothing in (_SMOOTHING, 0.0):
            prices = valid_marginals(day.market, smoothing * best_prices + (1 - smoothing) * marginal)
            nets, own = cheapest(prices)
            if (bound := lagrangian_bound(day, prices, nets.sum(axis=0), own.sum())) > best_bound:
                best_prices, best_bound = prices, bound
            rounding = 1e-8 + 1e-12 * (np.abs(nets) @ np.abs(marginal) + np.abs(own))
            improving = np.flatnonzero(nets @ marginal + own - worth < -rounding)
            if len(improving):
                add(prices, nets, own, improving)
                break
        else:
            break

    schedules = np.zeros((len(blocks.kind), steps))
    for (cluster, prices), share in zip(columns, point[len(lp.cost) :], strict=False):
        if share:
            schedules[clusters[cluster]] += share * blocks.respond(prices, clusters[cluster])[0]
    idle = np.flatnonzero(blocks.weight == 0)
    schedules[idle] = blocks.respond(marginal, idle)[0]
    return schedules, marginal
