"""Days times methods, each pair a task. A method that fails or runs out of time is a row like any other."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from bips import Day, InputError, Options, day_from_dict, verify
from bips.basics.errors import located, unknown
from decomposition import cost_if_independent, method_names, solve
from runners.cluster.pool import Lost, open_pool
from runners.cluster.progress import Progress
from runners.files.documents import read_json
from runners.files.plugins import Plugin

COLUMNS = (
    *("day", "method", "status", "cost", "cost_if_independent", "lower_bound", "gap"),
    *("build_seconds", "solve_seconds", "rows", "binaries", "verdict", "notes"),
)


def parse_method(text: str, options: Options) -> tuple[str, Options]:
    """A method with options of its own, as in `big-m:big_m=1000:keep_zero_weights=true`."""
    name, *settings = text.split(":")
    if name not in method_names():
        raise unknown("method", name, method_names())
    pairs = [setting.partition("=") for setting in settings]
    with located(f"the method {text}"):
        own = {key.replace("-", "_"): value if equals else True for key, equals, value in pairs}
        return name, Options.model_validate(options.model_dump() | own)


def _warm_up(method: str, day: Day) -> None:
    """Imports and compilation happen once in a process, and are no part of any day's time."""
    day.best_responses([day.market.price_max] * len(day._roster.prosumers))
    if method == "solver-free":
        solve(day, method, Options(moves=1, time_limit=1e-3))
    elif method != "dispatch":
        import bips.reformulations.solving  # noqa: F401


def _run(days: Sequence[Any], index: int, method: str, options: Options) -> dict[str, Any]:
    try:
        day = day_from_dict(days[index])
        _warm_up(method, day)
        solution = solve(day, method, options)
    except Exception as error:
        return {"status": "error", "notes": f"{type(error).__name__}: {error}"}
    row: dict[str, Any] = {**solution.statistics, "status": solution.status, "notes": "; ".join(solution.notes)}
    row["lower_bound"] = solution.lower_bound if math.isfinite(solution.lower_bound) else None
    if solution.cost is not None:
        row |= {"cost": solution.cost, "cost_if_independent": cost_if_independent(day, solution), "gap": solution.gap}
        row["verdict"] = "; ".join(verify(day, solution)) or "verified"
    return row


def compare(
    paths: Sequence[Path],
    methods: Sequence[str],
    options: Options,
    plugins: Sequence[Plugin],
    workers: int | None,
    ray_address: str | None,
    progress: Progress,
) -> pd.DataFrame:
    if not methods:
        raise InputError("--methods names no method")
    parsed = {method: parse_method(method, options) for method in methods}
    paths, days = list(dict.fromkeys(paths)), []
    for path in paths:
        days.append(read_json(path))
        with located(path):
            day_from_dict(days[-1])
    stems_differ = len({path.stem for path in paths}) == len(paths)
    pairs, rows = list(product(range(len(days)), parsed)), dict[tuple[int, str], dict[str, Any]]()
    with open_pool(days, plugins, len(pairs), workers, ray_address) as pool:
        while len(rows) < len(pairs):
            for index, method in pairs[len(rows) + len(pool) : len(rows) + pool.workers]:
                pool.submit((index, method), _run, index, *parsed[method])
            pair, row = pool.take()
            rows[pair] = {"status": "error", "notes": row.cause} if isinstance(row, Lost) else row
            progress(len(rows), len(pairs))
    table = [{"day": paths[i].stem if stems_differ else str(paths[i]), "method": m, **rows[i, m]} for i, m in pairs]
    return pd.DataFrame(table, columns=list(COLUMNS)).astype({"rows": "Int64", "binaries": "Int64"})
