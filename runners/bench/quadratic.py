"""The relaxation of quadratic homes in which nothing merges: against Clarabel on the central QP, and as it grows."""

from dataclasses import replace
from itertools import pairwise
from statistics import mean

import clarabel
import numpy as np
import scipy.sparse as sp

from bips import Day, Device, SolverError
from decomposition import Blocks, relax
from decomposition.relaxation.central import central_lp
from decomposition.relaxation.stack import Stack
from runners.bench.measuring import SEASONS, in_fresh_process, seconds, synthetic_world
from runners.bench.ratio import Ratio

_SQUARES = {
    "flexible_load": {"quadratic_cost": 0.1},
    "battery": {"quadratic_cost": 0.02},
    "ev": {"quadratic_cost": 0.005},
    "heat_pump": {"quadratic_cost": 0.005, "discomfort_cost": 0.02},
}


def quadratic_day(prosumers: int, number: int) -> Day:
    """Without the devices of no weight, which Clarabel's QP would not hold either."""

    def with_squares(device: Device) -> Device:
        signature = device.signature
        return replace(device, signature=signature.model_copy(update=_SQUARES.get(str(signature.type_name))))

    day = synthetic_world(prosumers, number, spread=0.2).date(number).truth
    homes = [replace(home, devices=[with_squares(own) for own in home.devices if own.weight]) for home in day.prosumers]
    return day.with_prosumers(homes)


def clarabel_seconds(day: Day) -> float:
    """With its default tolerances and its matrices ready. Fixed columns are taken out beforehand."""
    blocks = Blocks(day)
    qp = central_lp(day.leader, Stack(blocks.fleet, blocks.follower), blocks.zone, blocks.weight, with_squares=True)
    hessian = sp.diags_array(2 * qp.square()).tocsc()
    rows = sp.vstack([qp.matrix(), sp.eye_array(len(qp.cost))], format="csr")
    least, most = np.append(qp.row_lower, qp.lower), np.append(qp.row_upper, qp.upper)
    equal = least == most
    above, below = ~equal & (most < np.inf), ~equal & (least > -np.inf)
    matrix = sp.vstack([rows[equal], rows[above], -rows[below]], format="csc")
    rhs = np.concatenate([most[equal], most[above], -least[below]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(above.sum() + below.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False

    def solve_bare() -> None:
        found = clarabel.DefaultSolver(hessian, qp.cost, matrix, rhs, cones, settings).solve()
        if found.status != clarabel.SolverStatus.Solved:
            raise SolverError("Clarabel did not solve the benchmark's QP")

    return seconds(solve_bare, 3)


def _relaxation_seconds(day: Day) -> float:
    return seconds(lambda: relax(day), 3)


def _in_summer_and_winter(prosumers: int) -> float:
    return mean(_relaxation_seconds(quadratic_day(prosumers, number)) for number in SEASONS[::2])


def measure(quick: bool) -> list[Ratio]:
    homes, sizes = (8, (8, 16)) if quick else (250, (100, 1_000, 10_000))
    days = [quadratic_day(homes, number) for number in (SEASONS[:1] if quick else SEASONS)]
    worst = max(((_relaxation_seconds(day), clarabel_seconds(day)) for day in days), key=lambda pair: pair[0] / pair[1])
    ratios = [Ratio(f"quadratic relaxation, {homes} distinct homes, worst day / Clarabel", *worst, "s", at_most=0.5)]
    found = {size: in_fresh_process(_in_summer_and_winter, size) for size in sizes}
    for small, large in pairwise(sizes):
        name = f"quadratic relaxation, {large:,} / {small:,} distinct homes"
        ratios.append(Ratio(name, found[large][0], found[small][0], "s", at_most=12))
    name = f"peak memory, {sizes[-1]:,} distinct quadratic homes / 2 GB"
    return [*ratios, Ratio(name, found[sizes[-1]][1], 2048, "MB", at_most=1)]
