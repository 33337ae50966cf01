"""Days times methods, each pair a task. A method that fails or runs out of time is a row like any other."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bips import Day, InputError, Options, day_from_dict, verify
from bips.basics.errors import Refused
from bips.problem.solution import history_to_lists
from decomposition import cost_if_independent, solve
from decomposition.methods.registry import choose
from decomposition.recovery.ties import ties_are_costly
from runners.cluster.pool import Lost, open_pool
from runners.cluster.progress import Progress
from runners.comparison.journal import TABLE, Journal
from runners.comparison.logs import write_log
from runners.comparison.planning import planned
from runners.comparison.table import Row, as_table
from runners.files.plugins import Plugin
from runners.files.writing import write_csv


def _import_for(method: str) -> None:
    """Pyomo is slow to import. That happens once in a process, and is no part of any day's time."""
    if method not in ("dispatch", "solver-free"):
        import bips.reformulations.solving  # noqa: F401


def _run(days: Sequence[Any], index: int, method: str, options: Options) -> Row:
    """A run's row. Its `log` is the text, for the driver to write."""
    from bips.reformulations.solvers.records import kept_logs

    with kept_logs() as logs:
        row = row_of(days[index], method, options)
    return row | {"log": "\n".join(logs)}


def row_of(content: Any, method: str, options: Options) -> Row:
    try:
        day = content if isinstance(content, Day) else day_from_dict(content)
        _import_for(choose(method).name)
        solution = solve(day, method, options)
    except Refused as reason:
        return {"status": "refused", "notes": str(reason)}
    except Exception as error:
        return {"status": "error", "notes": f"{type(error).__name__}: {error}"}
    row: Row = {**solution.statistics, "status": solution.status, "notes": "; ".join(solution.notes)}
    row["lower_bound"] = solution.lower_bound if math.isfinite(solution.lower_bound) else None
    row["history"] = history_to_lists(solution)
    if solution.tie_proof:
        row["tie_proof"] = True
    if solution.cost is None:
        row.pop("first_solution_seconds", None)  # What the solver found did not pass the verifier.
    else:
        row.setdefault("first_solution_seconds", row["build_seconds"] + row["solve_seconds"])
        row |= {"cost": solution.cost, "cost_if_independent": cost_if_independent(day, solution), "gap": solution.gap}
        row["ties_are_costly"] = ties_are_costly(day, solution, row["cost_if_independent"])
        row["verdict"] = "; ".join(verify(day, solution)) or "verified"
    return row


def _rows(journal: Journal, sizes: Mapping[str, int]) -> list[Row]:
    """Day by day, in the order in which days and methods were first asked for. `sizes` serve rows that have none."""
    rows: list[Row] = [{"prosumers": sizes.get(entry.day_key)} | entry.row for entry in journal.entries().values()]
    return sorted(rows, key=lambda row: row.get("order", []))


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
) -> tuple[list[Row], int]:
    """Run what the folder's table lacks. Return its rows on these days, and how many runs it had already."""
    if not methods:
        raise InputError("--methods names no method")
    journal = Journal(folder)
    known = journal.entries()
    days, runs = planned(paths, methods, options, plugins, known.values())
    sizes = {run.entry.day_key: run.entry.row["prosumers"] for run in runs}
    finished = {keys for keys, entry in known.items() if entry.row["status"] != "error"}
    waiting = deque(run for run in runs if (run.entry.day_key, run.entry.method_key) not in finished)
    kept = len(runs) - len(waiting)
    with open_pool(days, plugins, len(waiting), workers, ray_address, warn) as pool:
        for done in range(kept + 1, len(runs) + 1):
            while waiting and len(pool) < pool.workers:
                run = waiting.popleft()
                pool.submit(run.entry, _run, run.day_number, run.method, options)
            entry, row = pool.take()
            if isinstance(row, Lost):
                row = {"status": "error", "notes": row.cause}
            if log := row.pop("log", ""):
                row["log"] = write_log(folder, entry, log)
            journal.add(replace(entry, row=entry.row | row))
            write_csv(folder / TABLE, [as_table(_rows(journal, sizes))])
            progress(done, len(runs))
    rows = _rows(journal, sizes)
    write_csv(folder / TABLE, [as_table(rows)])
    asked_for = {run.entry.row["day"] for run in runs}
    return [row for row in rows if row["day"] in asked_for], kept
