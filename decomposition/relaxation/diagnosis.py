"""What to look at on a day that is proved infeasible, where no cheap proof names a cause. These are guesses."""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.problem.verifier import exceeds
from decomposition.relaxation.infeasibility import MOST_NAMED

_DESCENTS = 8


def _lowest_overrun(day: Day) -> Floats:
    """For each prosumer, what it spends less its outside cost, at the prices that did best for its price group.

    From each edge of the band, make the steps cheap in which the group imports, and those dear in which it exports.
    """
    structure, market = day.structure, day.market

    def worst_of_group(overrun: Floats) -> Floats:
        worst = np.full(structure.groups, -np.inf)
        np.maximum.at(worst, structure.group, overrun)
        return worst[structure.group]

    best = np.full(len(structure.group), np.inf)
    for edge in market.price_min, market.price_max:
        prices = np.tile(edge, (len(best), 1))
        for _ in range(_DESCENTS):
            schedules = day.best_responses(prices)
            overrun = day.bills(prices, schedules) + day.own_costs(schedules) - structure.outside_costs
            best = np.where(worst_of_group(overrun) < worst_of_group(best), overrun, best)
            load = np.zeros((structure.groups, day.horizon.steps))
            np.add.at(load, structure.group, day.loads(schedules))
            prices = np.where(load > 0, market.price_min, market.price_max)[structure.group]
    return best


def likely_causes(day: Day) -> tuple[str, ...]:
    overrun = _lowest_overrun(day)
    if len(overrunning := np.flatnonzero(exceeds(overrun, 0))):
        return tuple(
            f"the likely cause is individual rationality: the lowest bill found for {day.structure.prosumers[at]} is "
            f"{overrun[at]:.6g} above its outside cost"
            for at in overrunning[:MOST_NAMED]
        )
    book = day.rulebook
    if day.rules or not day.objective.revenue_adequacy:
        others = ", ".join(book.labels[1 : book.standing + len(day.rules)])
        cause = f"some prices in the band keep every outside cost, but none of those also keeps all of: {others}"
        return (cause,) if others else ()
    return ("revenue adequacy: some prices in the band keep every outside cost, but none of those covers the cost",)
