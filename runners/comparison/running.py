"""Days times methods, each pair a task. A method that fails or runs out of time is a row like any other."""

import hashlib
import json
import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bips import Day, InputError, Options, day_from_dict, verify
from bips.basics.errors import located
from decomposition import cost_if_independent, solve
from decomposition.registry import choose, is_built_in
from runners.cluster.pool import Lost, open_pool
from runners.cluster.progress import Progress
from runners.comparison.journal import TABLE, Entry, Journal, label
from runners.files.documents import read_json
from runners.files.plugins import Plugin
from runners.files.writing import write_csv

COLUMNS = (
    *("day", "method", "status", "cost", "cost_if_independent", "lower_bound", "gap"),
    *("build_seconds", "solve_seconds", "rows", "binaries", "verdict", "notes"),
)


def _warm_up(method: str, day: Day) -> None:
    """Imports and compilation happen once in a process, and are no part of any day's time."""
    day.best_responses([day.market.price_max] * len(day.structure.prosumers))
    if method == "solver-free":
        solve(day, method, Options(moves=1, time_limit=1e-3))
    elif method != "dispatch":
        import bips.reformulations.solving  # noqa: F401


def _run(days: Sequence[Any], index: int, method: str, options: Options) -> dict[str, Any]:
    try:
        day = day_from_dict(days[index])
        _warm_up(choose(method).name, day)
        solution = solve(day, method, options)
    except Exception as error:
        return {"status": "error", "notes": f"{type(error).__name__}: {error}"}
    row: dict[str, Any] = {**solution.statistics, "status": solution.status, "notes": "; ".join(solution.notes)}
    row["lower_bound"] = solution.lower_bound if math.isfinite(solution.lower_bound) else None
    if solution.cost is not None:
        row |= {"cost": solution.cost, "cost_if_independent": cost_if_independent(day, solution), "gap": solution.gap}
        row["verdict"] = "; ".join(verify(day, solution)) or "verified"
    return row


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _table(entries: Iterable[Entry]) -> pd.DataFrame:
    """Day by day, in the order in which days and methods were first asked for."""
    rows = sorted((entry.row for entry in entries), key=lambda row: row.get("order", []))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"rows": "Int64", "binaries": "Int64"})


def _planned(
    paths: Sequence[Path], methods: Sequence[str], options: Options, plugins: Sequence[Plugin], known: Collection[Entry]
) -> tuple[list[Any], list[tuple[Entry, tuple[int, str, Options]]]]:
    """The days' content, and for each run its entry so far and its arguments."""
    day_labels = {entry.day_key: entry.row["day"] for entry in known}
    method_labels = {entry.method_key: entry.row["method"] for entry in known}
    sources = sorted(plugin.sha256 for plugin in plugins)  # An edited plug-in makes its days and methods new ones.
    parsed = {}
    for text in methods:
        choice = choose(text, options)
        name, stated = choice.name, choice.own | choice.options.model_dump(exclude_defaults=True)
        key = _digest(text, stated, None if is_built_in(name) else sources)
        in_full = ":".join([name, *(f"{option}={value}" for option, value in stated.items())])
        parsed[key] = label(key, [text, in_full], method_labels), text, options
    paths, days, runs = list(dict.fromkeys(paths)), list[Any](), []
    stems_differ = len({path.stem for path in paths}) == len(paths)
    for path in paths:
        days.append(read_json(path))
        with located(path):
            followers = day_from_dict(days[-1]).structure.fleet.followers
        built_in = all(type(follower.signature).__module__.startswith("bips.") for follower in followers)
        wish = path.stem if stems_differ else str(path)
        day_key = _digest(days[-1], wish, None if built_in else sources)
        label(day_key, [wish], day_labels)
        for key, (text, name, own) in parsed.items():
            order = list(day_labels).index(day_key), list(method_labels).index(key)
            row = {"day": day_labels[day_key], "method": text, "order": order}
            runs.append((Entry(day_key, key, row), (len(days) - 1, name, own)))
    return days, runs


def compare(
    paths: Sequence[Path],
    methods: Sequence[str],
    options: Options,
    folder: Path,
    plugins: Sequence[Plugin],
    workers: int | None,
    ray_address: str | None,
    progress: Progress,
) -> tuple[pd.DataFrame, int]:
    """Run what the folder's table lacks. Return its rows on these days, and how many runs it had already."""
    if not methods:
        raise InputError("--methods names no method")
    journal = Journal(folder)
    known = journal.entries()
    days, runs = _planned(paths, methods, options, plugins, known.values())
    finished = {keys for keys, entry in known.items() if entry.row["status"] != "error"}
    waiting = deque(run for run in runs if (run[0].day_key, run[0].method_key) not in finished)
    kept = done = len(runs) - len(waiting)
    with open_pool(days, plugins, len(waiting), workers, ray_address) as pool:
        while done < len(runs):
            while waiting and len(pool) < pool.workers:
                entry, arguments = waiting.popleft()
                pool.submit(entry, _run, *arguments)
            entry, row = pool.take()
            row = {"status": "error", "notes": row.cause} if isinstance(row, Lost) else row
            journal.add(replace(entry, row=entry.row | row))
            write_csv(folder / TABLE, [_table(journal.entries().values())])
            progress(done := done + 1, len(runs))
    table = _table(journal.entries().values())
    write_csv(folder / TABLE, [table])
    return table[table["day"].isin({entry.row["day"] for entry, _ in runs})], kept
