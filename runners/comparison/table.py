"""A comparison's rows as one table, in which a claim that another run's verified solution refutes is marked.

A bound and an `infeasible` are taken on trust, but a solution is verified. Where they disagree, it is right.
"""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from bips import Day
from bips.problem.verifier import exceeds

Row = dict[str, Any]
COLUMNS = (
    *("day", "method", "status", "cost", "cost_if_independent", "lower_bound", "gap"),
    *("build_seconds", "solve_seconds", "rows", "binaries", "verdict", "notes"),
    *("prosumers", "time_limit", "nodes", "root_bound", "first_solution_seconds", "log"),
)
_COUNTS = ("rows", "binaries", "prosumers", "nodes")


def about(day: Day) -> Row:
    """What each of its rows says of a day. Where the leader `maximises` something, the cost is minus that."""
    maximises = day.objective.maximises
    return {"prosumers": len(day.structure.prosumers)} | ({"maximises": maximises} if maximises else {})


def _without_shortfall_cost(row: Row) -> Row:
    """A `shortfall` breaks a rule, so its cost may be below the optimum, and must not rank beside a solution's."""
    if row["status"] != "shortfall":
        return row
    remark = f"it costs {row['cost']:.8g}, but its bills do not cover what is owed"
    of_a_solution = "cost", "cost_if_independent", "gap", "verdict", "first_solution_seconds"
    history = [(seconds, None, bound) for seconds, _, bound in row.get("history", ())]
    rest = {name: value for name, value in row.items() if name not in of_a_solution}
    return rest | {"notes": _noted(remark, row), "history": history}


def _noted(remark: str, row: Row) -> str:
    return f"{remark}; {row['notes']}" if row.get("notes") else remark


def _cheapest_solutions(rows: Iterable[Row]) -> dict[str, Row]:
    """By day."""
    cheapest: dict[str, Row] = {}
    for row in rows:
        is_solution = row.get("verdict") == "verified"
        if is_solution and row["cost"] < cheapest.get(row["day"], {"cost": float("inf")})["cost"]:
            cheapest[row["day"]] = row
    return cheapest


def _marked(row: Row, witness: Row | None) -> Row:
    if witness is None:
        return row
    if row["status"] == "infeasible":
        claim = "infeasible"
    elif row.get("lower_bound") is not None and exceeds(row["lower_bound"], witness["cost"]):
        claim = f"{row['status']} with the bound {row['lower_bound']:.8g}"
    else:
        return row
    reason = f"it said {claim}, but {witness['method']} has a verified solution of cost {witness['cost']:.8g}"
    notes = _noted(reason, row)
    history = [(seconds, cost, None) for seconds, cost, _ in row.get("history", ())]
    return row | {"status": "refuted", "notes": notes, "history": history, "lower_bound": None, "gap": None}


def _judged(rows: list[Row]) -> list[Row]:
    """A refuted run keeps its solution, if it has one. Its bounds go, and its notes say what it claimed."""
    rows = [_without_shortfall_cost(row) for row in rows]
    cheapest, tie_proof = _cheapest_solutions(rows), _cheapest_solutions(row for row in rows if row.get("tie_proof"))
    judged = []
    for row in rows:  # That no tie-proof prices exist says nothing of other prices.
        witnesses = tie_proof if row.get("tie_proof") and row["status"] == "infeasible" else cheapest
        judged.append(_marked(row, witnesses.get(row["day"])))
    return judged


def as_table(rows: list[Row]) -> pd.DataFrame:
    columns = [*COLUMNS, "maximises"] if any("maximises" in row for row in rows) else list(COLUMNS)
    return pd.DataFrame(_judged(rows), columns=columns).astype(dict.fromkeys(_COUNTS, "Int64"))


def refutations(table: pd.DataFrame) -> list[str]:
    """A warning for each refuted run."""
    refuted = table[table["status"] == "refuted"]
    return [f"{run.method} is refuted on {run.day}: {run.notes}" for run in refuted.itertuples()]


def histories(rows: list[Row]) -> pd.DataFrame:
    """Each point of each run that has a cost or a bound. A run that kept no history has its end alone."""
    points = []
    for row in _judged(rows):
        if row["status"] in ("error", "refused", "infeasible") or (row["status"] == "refuted" and "cost" not in row):
            continue
        end = row.get("build_seconds", 0) + row["solve_seconds"], row.get("cost"), row.get("lower_bound")
        points += [(row["day"], row["method"], *point) for point in row.get("history") or [end]]
    table = pd.DataFrame(points, columns=["day", "method", "seconds", "cost", "bound"])
    return table.astype(dict.fromkeys(("seconds", "cost", "bound"), float))
