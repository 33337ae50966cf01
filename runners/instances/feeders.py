"""The case study behind feeders of at most ten homes, some with a street whose limit is hard."""

import math

import numpy as np
from numpy.random import Generator

from bips import Day, Feeder
from bips.basics.arrays import Indices
from decomposition.relaxation.stack import Stack
from runners.instances.case_study import case_study

_HOMES_A_FEEDER = 10
_HEADROOM = 1.1  # Of a street's limit over its least peak.


def _least_peak_kw(day: Day, homes: Indices) -> float:
    """The lowest limit on their summed import that these homes can keep, and at least 1 kW."""
    devices = np.flatnonzero(np.isin(day.structure.owner, homes) & (day.weights != 0))
    stack = Stack(day.structure.fleet, day.structure.kind[devices])
    lp, loads = stack.lp(), stack.loads(day.weights[devices], np.zeros_like(devices), zones=1)
    lp.add_columns("peak", lower=np.ones(1), cost=1)
    lp.add_rows("peak", {**loads.terms, "peak": -np.ones((day.horizon.steps, 1))}, upper=-loads.fixed_net_kw)
    return float(lp.simplex().optimum()[lp.columns["peak"]][0])


def on_feeders(day: Day) -> Day:
    """Each feeder may import its homes' share of the capacity and export 1 kW a home, or pay the capacity's penalty.

    Half the homes of every third feeder are a street.
    """
    names, market, rules = day.structure.prosumers, day.market, []
    count, kw_a_home = math.ceil(len(names) / _HOMES_A_FEEDER), market.capacity_kw.mean() / len(names)
    for first in range(count):
        homes = names[first::count]
        limits = {"import_kw": round(kw_a_home * len(homes), 2), "export_kw": len(homes)}
        rules.append(Feeder(name=f"feeder_{first + 1}", prosumers=homes, penalty=market.penalty.max(), **limits))
        if first % 3 == 0 and (street := homes[: len(homes) // 2]):
            peak = _least_peak_kw(day, day.rulebook.community.positions(street))
            rules.append(Feeder(name=f"street_{first + 1}", prosumers=street, import_kw=round(_HEADROOM * peak, 2)))
    return day.with_rules(rules)


def feeders(random: Generator, prosumers: int, steps: int = 24) -> Day:
    return on_feeders(case_study(random, prosumers, steps))
