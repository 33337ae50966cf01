"""`dispatch` with a community battery and a demand charge, against a bare solve of that day's LP."""

from statistics import median

import numpy as np
import scipy.sparse as sp

from bips import Battery, Day, DemandCharge, Device
from bips.lp.named import NamedLp
from runners.bench.measuring import SEASONS, bare_seconds, devices_lp, proof_seconds, synthetic_world
from runners.bench.ratio import Ratio

_KW_A_HOME, _PRICE_A_KW = 0.8, 2.0
_ROUNDS = 5


def with_battery_and_charge(day: Day) -> Day:
    """The battery holds two hours of its power, and has losses and wear."""
    kw = _KW_A_HOME * len(day.structure.prosumers)
    battery = Battery(
        charge_kw=kw,
        discharge_kw=kw,
        energy_min_kwh=0,
        energy_max_kwh=2 * kw,
        energy_initial_kwh=kw,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
        wear_cost=0.05,
    )
    return day.with_assets([Device("community_battery", battery)]).with_rules([DemandCharge(price=_PRICE_A_KW)])


def bare_lp(day: Day) -> NamedLp:
    """The dispatch of a day `with_battery_and_charge`, in money an hour. It owes nothing to how methods state it."""
    (lp, net), market = devices_lp(day), day.market
    zeros, each = np.zeros(day.horizon.steps), sp.eye_array(day.horizon.steps)
    lp.add_columns("bought", lower=zeros, cost=market.buy)
    lp.add_columns("sold", lower=zeros, cost=-market.sell)
    lp.add_columns("overload", lower=zeros, cost=market.penalty)
    lp.add_columns("peak", lower=np.zeros(1), cost=_PRICE_A_KW / day.horizon.step_hours)
    lp.add_rows("balance", {"bought": each, "sold": -each, "devices": -net}, equal=0.0)
    lp.add_rows("capacity", {"bought": each, "overload": -each}, upper=market.capacity_kw)
    lp.add_rows("peak", {"bought": each, "peak": -np.ones((len(zeros), 1))}, upper=0.0)
    return lp


def _milliseconds(day: Day) -> tuple[float, float]:
    """The proof's and the bare solve's. They take turns, so that a busy spell of the machine falls on both."""
    lp = bare_lp(day)
    proofs, bare = zip(*((proof_seconds(day), bare_seconds(lp)) for _ in range(_ROUNDS)), strict=True)
    return 1e3 * median(proofs), 1e3 * median(bare)


def measure(quick: bool) -> list[Ratio]:
    world = synthetic_world(2 if quick else 25)
    days = [with_battery_and_charge(world.date(number).truth) for number in (SEASONS[:1] if quick else SEASONS)]
    worst = max(map(_milliseconds, days), key=lambda pair: pair[0] / pair[1])
    return [Ratio("dispatch, an asset and a demand charge, worst day / linprog", *worst, "ms", at_most=2)]
