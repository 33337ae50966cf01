"""`auto` on one winter day under every combination of eight features, with and without `tie_proof`."""

import datetime
import itertools
from collections.abc import Collection, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bips import Day, Options, Profit
from bips.basics.cores import usable_cores
from bips.lp.highs import use_one_thread
from decomposition import cost_if_independent, solve
from decomposition.tasks import using_cores
from runners.bench.ratio import Ratio
from runners.files.documents import parse_toml
from runners.scenario.loading import scenario_text
from runners.scenario.single_day import world_of_date
from runners.scenario.tariffs import with_corridor

FEATURES = ("corridor", "one price", "own costs", "feeders", "quadratic", "discrete", "profit", "assets")
HEADER = ("features", "tie-proof", "status", "cost", "gap", "if independent", "seconds")
_DEVICES_FROM = {"own costs": "lossy", "quadratic": "quadratic", "discrete": "appliances"}  # Built-in scenarios.
_DATE = datetime.date(2023, 1, 11)
_GOOD_GAP = 0.01  # A row ends here, and its status is then `optimal`.
_SECONDS, _SECONDS_IF_UNANSWERED = 4, 30


@cache
def _day_of(scenario: str, devices_from: tuple[str, ...] = ()) -> Day:
    settings: dict[str, Any] = {}
    for stated in map(parse_toml, map(scenario_text, devices_from)):
        settings |= {f"groups.{name}": kind for name, kind in stated.get("groups", {}).items()}
        for name, fields in stated["signatures"].items():
            settings |= {f"signatures.{name}.{field}": value for field, value in fields.items()}
    return world_of_date(scenario, settings, _DATE).date(1).truth


def day_with(features: Collection[str]) -> Day:
    """The paper's 25 homes. The feeders are soft, and the assets are a battery with a demand charge."""
    day = _day_of("default", tuple(scenario for name, scenario in _DEVICES_FROM.items() if name in features))
    if "corridor" in features:
        day = day.with_market(with_corridor(day.market))
    if "one price" in features:
        day = day.with_prosumers([replace(own, price_group="all") for own in day.prosumers])
    if "feeders" in features:
        day = day.with_rules([rule for rule in _day_of("feeders").rules if rule.name != "street"])
    if "assets" in features:
        shared = _day_of("community-battery")
        day = day.with_assets(shared.assets).with_rules([*day.rules, *shared.rules])
    return day.with_objective(Profit()) if "profit" in features else day


def row(features: tuple[str, ...], tie_proof: bool) -> dict[str, Any]:
    """On one core. Only the optimistic problem gets a second, longer try, for it must always have an answer."""
    day = day_with(features)
    with using_cores(1):
        found = solve(day, "auto", Options(time_limit=_SECONDS, gap=_GOOD_GAP, tie_proof=tie_proof))
        if found.status == "no_solution" and not tie_proof:
            found = solve(day, "auto", Options(time_limit=_SECONDS_IF_UNANSWERED, gap=_GOOD_GAP))
    return {
        "features": ", ".join(features) or "none",
        "tie_proof": tie_proof,
        "status": found.status,
        "cost": found.cost,
        "gap": None if found.cost is None else found.gap,
        "cost_if_independent": None if found.cost is None else cost_if_independent(day, found),
        "seconds": found.statistics["solve_seconds"],
    }


def _on_one_core() -> None:
    use_one_thread()
    threadpool_limits(1)


def table(quick: bool) -> pd.DataFrame:
    """A process for each core takes the rows in turn. A `quick` table has two combinations."""
    every = [own for count in range(len(FEATURES) + 1) for own in itertools.combinations(FEATURES, count)]
    cases = list(itertools.product([(), ("quadratic",)] if quick else every, (False, True)))
    with ProcessPoolExecutor(usable_cores(), get_context("spawn"), _on_one_core) as executor:
        return pd.DataFrame(executor.map(row, *zip(*cases, strict=True)))


def cells(row: Mapping[Any, Any]) -> tuple[str, ...]:
    """Under the `HEADER`."""
    formats = {"cost": ",.1f", "gap": ".1%", "cost_if_independent": ",.1f", "seconds": ".1f"}
    numbers = ("" if pd.isna(row[name]) else format(row[name], shown) for name, shown in formats.items())
    return row["features"], "yes" if row["tie_proof"] else "no", row["status"], *numbers


def ratios(rows: pd.DataFrame) -> list[Ratio]:
    answered = (rows["status"] != "no_solution").groupby(rows["tie_proof"]).sum()
    return [
        Ratio("rows with a solution or a proof / all rows", answered[False], len(rows) / 2, "rows", at_least=1),
        Ratio("the same with tie_proof", answered[True], len(rows) / 2, "rows"),
    ]
