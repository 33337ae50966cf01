"""What the benchmarks share: synthetic days, the bare LP that times are set against, and fresh processes."""

import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

import numpy as np
import psutil
import scipy.sparse as sp
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from bips import Day, SolverError
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from bips.problem.leader import Loads
from bips.signatures.follower import Follower
from decomposition import solve
from decomposition.relaxation.blocks import Blocks
from runners.scenario.loading import load_study
from runners.scenario.world import World, build_worlds

Result = TypeVar("Result")
SEASONS = (11, 101, 191, 281)  # Days of the year, one in each season.


def synthetic_world(prosumers: int = 25, days: int = 365, spread: float = 0.0, scenario: str = "default") -> World:
    return build_worlds(load_study(scenario, {"prosumers": prosumers, "days": days, "community.spread": spread}))[0]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time, without compiling."""
    times = []
    for _ in range(repeats):
        clock = Deadline(0)
        work()
        times.append(clock.spent)
    return statistics.median(times)


def proof_seconds(day: Day, repeats: int = 5) -> float:
    """Each repeat is of a day that no solve has seen, and so has nothing cached."""
    copies = [day.with_prosumers(day.prosumers) for _ in range(repeats)]

    def prove() -> None:
        if solve(copies.pop(), "dispatch").status != "optimal":
            raise SolverError("the benchmark's day was not proved optimal")

    return seconds(prove, repeats)


def bare_seconds(lp: NamedLp) -> float:
    """A `linprog` call on this LP, its matrices ready."""
    matrix, equal = lp.matrix(), lp.row_lower == lp.row_upper
    above, below = ~equal & (lp.row_upper < np.inf), ~equal & (lp.row_lower > -np.inf)
    problem: Any = {"c": lp.cost, "A_eq": matrix[equal], "b_eq": lp.row_lower[equal]}
    problem["bounds"] = np.column_stack([lp.lower, lp.upper])
    if (above | below).any():
        problem["A_ub"] = sp.vstack([matrix[above], -matrix[below]])
        problem["b_ub"] = np.concatenate([lp.row_upper[above], -lp.row_lower[below]])

    def solve_bare() -> None:
        if not (result := linprog(**problem)).success:
            raise SolverError(f"linprog did not solve the benchmark's LP: {result.message}")

    return seconds(solve_bare, 5)


def devices_lp(day: Day) -> tuple[NamedLp, Any]:
    """The merged blocks and the assets as the columns `devices`, and the matrix that gives their net import.

    Blocks of no weight are left out.
    """
    blocks, steps = Blocks(day), day.horizon.steps
    merged = [(w, blocks.fleet.followers[at].lp) for w, at in zip(blocks.weight, blocks.follower, strict=True) if w]
    assets = [(asset.weight, Follower.of(asset.signature, day.horizon).lp) for asset in day.assets]
    active = merged + assets

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(lp, field) for _, lp in active])

    whole = NamedLp()
    own_costs = [day.market.count_own_costs * weight * lp.own_rate for weight, lp in merged]
    own_costs += [weight * lp.own_rate for weight, lp in assets]
    whole.add_columns("devices", lower=joined("lower"), upper=joined("upper"), cost=np.concatenate(own_costs))
    own_rows = sp.block_diag([lp.matrix for _, lp in active])
    whole.add_rows("devices", {"devices": own_rows}, lower=joined("row_lower"), upper=joined("row_upper"))
    return whole, sp.hstack([weight * sp.eye_array(steps, len(lp.lower)) for weight, lp in active])


def linprog_seconds(day: Day) -> float:
    """A bare `linprog` call on the merged dispatch LP of a day without assets, its matrices ready."""
    (whole, net), steps = devices_lp(day), day.horizon.steps
    day.leader.add_to(whole, Loads({"devices": net}, np.zeros((1, steps)), np.zeros(steps)))
    return bare_seconds(whole)


def _peak_megabytes() -> float:
    if sys.platform == "linux":  # There, the portable figure also counts what the parent held before exec.
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset) / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _with_peak(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    threadpool_limits(1)
    return work(*arguments), _peak_megabytes()


def in_fresh_process(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """The result, and the process's peak resident memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        return executor.submit(_with_peak, work, *arguments).result()
