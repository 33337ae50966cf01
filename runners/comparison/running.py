"""Days times methods, each pair a task. A method that fails or runs out of time is a row like any other."""

import hashlib
import json
import math
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bips import Day, InputError, Options, day_from_dict, verify
from bips.basics.errors import located
from bips.problem.solution import history_to_lists
from decomposition import cost_if_independent, solve
from decomposition.methods.registry import Choice, choose, is_built_in
from runners.cluster.pool import Lost, open_pool
from runners.cluster.progress import Progress
from runners.comparison.journal import TABLE, Entry, Journal, label
from runners.comparison.logs import write_log
from runners.files.documents import read_json
from runners.files.plugins import Plugin
from runners.files.writing import write_csv

COLUMNS = (
    *("day", "method", "status", "cost", "cost_if_independent", "lower_bound", "gap"),
    *("build_seconds", "solve_seconds", "rows", "binaries", "verdict", "notes"),
    *("prosumers", "time_limit", "nodes", "root_bound", "first_solution_seconds", "log"),
)
_COUNTS = ("rows", "binaries", "prosumers", "nodes")


def _import_for(method: str) -> None:
    """Pyomo is slow to import. That happens once in a process, and is no part of any day's time."""
    if method not in ("dispatch", "solver-free"):
        import bips.reformulations.solving  # noqa: F401


def _run(days: Sequence[Any], index: int, method: str, options: Options) -> dict[str, Any]:
    """A run's row. Its `log` is the text, for the driver to write."""
    from bips.reformulations.solvers.records import kept_logs

    with kept_logs() as logs:
        row = row_of(days[index], method, options)
    return row | {"log": "\n".join(logs)}


def row_of(content: Any, method: str, options: Options) -> dict[str, Any]:
    try:
        day = content if isinstance(content, Day) else day_from_dict(content)
        _import_for(choose(method).name)
        solution = solve(day, method, options)
    except Exception as error:
        return {"status": "error", "notes": f"{type(error).__name__}: {error}"}
    row: dict[str, Any] = {**solution.statistics, "status": solution.status, "notes": "; ".join(solution.notes)}
    row["lower_bound"] = solution.lower_bound if math.isfinite(solution.lower_bound) else None
    row["history"] = history_to_lists(solution)
    if solution.cost is None:
        row.pop("first_solution_seconds", None)  # What the solver found did not pass the verifier.
    else:
        row.setdefault("first_solution_seconds", row["build_seconds"] + row["solve_seconds"])
        row |= {"cost": solution.cost, "cost_if_independent": cost_if_independent(day, solution), "gap": solution.gap}
        row["verdict"] = "; ".join(verify(day, solution)) or "verified"
    return row


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _table(entries: Iterable[Entry], sizes: Mapping[str, int]) -> pd.DataFrame:
    """Day by day, in the order in which days and methods were first asked for. `sizes` serve rows that have none."""
    rows: list[dict[str, Any]] = [{"prosumers": sizes.get(entry.day_key)} | entry.row for entry in entries]
    rows.sort(key=lambda row: row.get("order", []))
    return as_table(rows)


def as_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(dict.fromkeys(_COUNTS, "Int64"))


def histories(folder: Path, days: Collection[str]) -> pd.DataFrame:
    """Each point of each run on these days. A run that kept no history has its end alone."""
    rows = sorted((entry.row for entry in Journal(folder).entries().values()), key=lambda row: row.get("order", []))
    points = []
    for row in (row for row in rows if row["day"] in days and row["status"] not in ("error", "infeasible")):
        end = row.get("build_seconds", 0) + row["solve_seconds"], row.get("cost"), row.get("lower_bound")
        points += [(row["day"], row["method"], *point) for point in row.get("history") or [end]]
    table = pd.DataFrame(points, columns=["day", "method", "seconds", "cost", "bound"])
    return table.astype(dict.fromkeys(("seconds", "cost", "bound"), float))


def _in_full(choice: Choice) -> str:
    stated = choice.own | choice.options.model_dump(exclude_defaults=True, exclude={"solver_parameters"})
    stated |= {f"solver.{name}": value for name, value in choice.options.solver_parameters.items()}
    return ":".join([choice.name, *(f"{option}={value}" for option, value in stated.items())])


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
        if choice.options.solver_parameters:
            with located(f"the method {text}"):
                choice.require_solver()
        parsed[key] = label(key, [text, _in_full(choice)], method_labels), text, choice.options.time_limit
    paths, days, runs = list(dict.fromkeys(paths)), list[Any](), []
    stems_differ = len({path.stem for path in paths}) == len(paths)
    for path in paths:
        days.append(read_json(path))
        with located(path):
            structure = day_from_dict(days[-1]).structure
        followers = structure.fleet.followers
        built_in = all(type(follower.signature).__module__.startswith("bips.") for follower in followers)
        wish = path.stem if stems_differ else str(path)
        day_key = _digest(days[-1], wish, None if built_in else sources)
        label(day_key, [wish], day_labels)
        for key, (name, text, time_limit) in parsed.items():
            order = list(day_labels).index(day_key), list(method_labels).index(key)
            row = {"day": day_labels[day_key], "method": name, "order": order}
            row |= {"prosumers": len(structure.prosumers), "time_limit": time_limit}
            runs.append((Entry(day_key, key, row), (len(days) - 1, text, options)))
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
    warn: Callable[[str], object] = warnings.warn,
) -> tuple[pd.DataFrame, int]:
    """Run what the folder's table lacks. Return its rows on these days, and how many runs it had already."""
    if not methods:
        raise InputError("--methods names no method")
    journal = Journal(folder)
    known = journal.entries()
    days, runs = _planned(paths, methods, options, plugins, known.values())
    sizes = {entry.day_key: entry.row["prosumers"] for entry, _ in runs}
    finished = {keys for keys, entry in known.items() if entry.row["status"] != "error"}
    waiting = deque(run for run in runs if (run[0].day_key, run[0].method_key) not in finished)
    kept = done = len(runs) - len(waiting)
    with open_pool(days, plugins, len(waiting), workers, ray_address, warn) as pool:
        while done < len(runs):
            while waiting and len(pool) < pool.workers:
                entry, arguments = waiting.popleft()
                pool.submit(entry, _run, *arguments)
            entry, row = pool.take()
            row = {"status": "error", "notes": row.cause} if isinstance(row, Lost) else row
            if log := row.pop("log", ""):
                row["log"] = write_log(folder, entry, log)
            journal.add(replace(entry, row=entry.row | row))
            write_csv(folder / TABLE, [_table(journal.entries().values(), sizes)])
            progress(done := done + 1, len(runs))
    table = _table(journal.entries().values(), sizes)
    write_csv(folder / TABLE, [table])
    return table[table["day"].isin({entry.row["day"] for entry, _ in runs})], kept
