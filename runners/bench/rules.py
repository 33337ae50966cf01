"""`dispatch` under rules on loads: against a bare solve of its own LP, and as the feeders grow in number."""

from statistics import mean

import numpy as np

from bips import Day, Feeder
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.central import central_lp
from decomposition.relaxation.stack import Stack
from runners.bench.measuring import SEASONS, bare_seconds, proof_seconds, synthetic_world
from runners.bench.ratio import Ratio
from runners.instances.feeders import on_feeders

_TIERS = 8


def limited_linprog_seconds(day: Day) -> float:
    """The merged dispatch LP with the rows on loads, without fixed columns or blocks of no weight."""
    blocks = Blocks(day)
    active = np.flatnonzero(blocks.weight)
    stack = Stack(blocks.fleet, blocks.follower[active])
    return bare_seconds(central_lp(day.leader, stack, blocks.zone[active], blocks.weight[active]))


def _in_tiers(day: Day) -> Day:
    """Soft limits on everybody's summed load, around the capacity."""
    everybody, penalty = day.structure.prosumers, day.market.penalty.max() / _TIERS
    limits = np.linspace(0.6, 1.3, _TIERS)[:, None] * day.market.capacity_kw
    return day.with_rules([Feeder(prosumers=everybody, import_kw=limit, penalty=penalty) for limit in limits])


def _days(prosumers: int, dates: tuple[int, ...], scenario: str = "default") -> list[Day]:
    world = synthetic_world(prosumers, scenario=scenario)
    return [world.date(number).truth for number in dates]


def measure(quick: bool) -> list[Ratio]:
    homes, few, many, dates = (2, 2, 20, SEASONS[:1]) if quick else (25, 100, 1_000, SEASONS)
    plain, ratios = _days(homes, dates), []
    for name, days in {
        "feeders": [on_feeders(day) for day in plain],
        # In summer these feeders overload, and with own costs no prices in the band then support the dispatch.
        "feeders and own costs": [on_feeders(day) for day in _days(homes, dates[:2], "lossy")],
        f"{_TIERS} tiers on the summed load": [_in_tiers(day) for day in plain],
    }.items():
        pairs = [(1e3 * proof_seconds(day), 1e3 * limited_linprog_seconds(day)) for day in days]
        worst = max(pairs, key=lambda pair: pair[0] / pair[1])
        ratios.append(Ratio(f"dispatch, {name}, worst day / linprog", *worst, "ms", at_most=3))
    small, large = (mean(proof_seconds(on_feeders(day), 3) for day in _days(size, dates)) for size in (few, many))
    return [*ratios, Ratio(f"dispatch, {many:,} / {few:,} prosumers, ten to a feeder", large, small, "s", at_most=15)]
