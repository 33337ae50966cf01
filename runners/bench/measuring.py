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
from decomposition.relaxation.blocks import Blocks
from runners.scenario.loading import load_study
from runners.scenario.world import World, build_worlds

Result = TypeVar("Result")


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


def bare_seconds(lp: NamedLp) -> float:
    """A `linprog` call on this LP, its matrices ready."""
    matrix, equal = lp.matrix(), lp.row_lower == lp.row_upper
    above, below = ~equal & (lp.row_upper < np.inf), ~equal & (lp.row_lower > -np.inf)
    problem: Any = {"c": lp.cost, "A_eq": matrix[equal], "b_eq": lp.row_lower[equal]}
    problem["bounds"] = np.column_stack([lp.lower, lp.upper])
    if (above | below).any():
        problem["A_ub"] = sp.vstack([matrix[above], -matrix[below]])
        problem["b_ub"] = np.concatenate([lp.row_upper[above], -lp.row_lower[below]])

    def solve() -> None:
        if not (result := linprog(**problem)).success:
            raise SolverError(f"linprog did not solve the benchmark's LP: {result.message}")

    return seconds(solve, 5)


def linprog_seconds(day: Day) -> float:
    """A bare `linprog` call on the day's merged dispatch LP, its matrices ready. Blocks of no weight are left out."""
    blocks, steps = Blocks(day), day.horizon.steps
    active = [(w, blocks.fleet.followers[at].lp) for w, at in zip(blocks.weight, blocks.follower, strict=True) if w]

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(lp, field) for _, lp in active])

    whole = NamedLp()
    own_costs = day.leader.cost.own_costs * np.concatenate([weight * lp.own_rate for weight, lp in active])
    whole.add_columns("devices", lower=joined("lower"), upper=joined("upper"), cost=own_costs)
    own_rows = sp.block_diag([lp.matrix for _, lp in active])
    whole.add_rows("devices", {"devices": own_rows}, lower=joined("row_lower"), upper=joined("row_upper"))
    net = sp.hstack([weight * sp.eye_array(steps, len(lp.lower)) for weight, lp in active])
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
