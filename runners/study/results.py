"""One variant's tables, read back from the checkpoints."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from bips import CommunityCost, Day, Objective, Options, Profit
from bips.basics.arrays import Floats
from bips.problem.rules.budget import STANDING
from bips.problem.verifier import TOLERANCE
from learning.archive import unpack
from learning.planning.offer import credited
from learning.planning.rule_reserve import limits_on_loads
from learning.simulation.regret import held_back_by_rules
from runners.scenario.world import World
from runners.study.asset_records import ASSET_FIGURES
from runners.study.privacy import given_away
from runners.study.store import Store
from runners.study.tasks import TALLIES, Row, Run
from runners.study.uncertainty import UNCERTAINTY_COLUMNS

DAY_COLUMNS = (
    *("seed", "day", "date", "cost", "clairvoyant_cost", "regret", "violation_kwh", "status", "resets", "seconds"),
    *("planned_cost", "independent_cost", "revenue", "owed", "above_outside_cost", "alarms", "clairvoyant_status"),
    *("method", "shortfall", "withheld_gain", "own_cost", "broken_rules", "clairvoyant_gap"),
    *("optimal_cost", "optimal_status"),
)
_FIGURES = ("binding", "broken", "worst_excess", "total_excess", "penalty", "charge")
_WHOSE = ("", "independent_", "clairvoyant_")
CHARGE_COLUMNS = [whose + "charge" for whose in _WHOSE]
_NOT_KEPT = ("shortfall", "pass_through")  # Such prices were not even planned to keep every rule.
_LATER_COLUMNS: Row = {
    "own_cost": 0.0,
    "rules": {},
    "rules_if_independent": {},
}  # What rows that were stored without these meant.
STANDING_RULES = {rule.name for rule in STANDING}
_BELIEF_DAYS = (0, 5, 25, 100)


class Results:
    def __init__(self, label: str, variant: int, world: World, store: Store, clairvoyants: tuple[int, int]) -> None:
        self.label, self.world, self.scenario = label, world, world.scenario
        self._variant, self._store, self._clairvoyants = variant, store, clairvoyants

    @cached_property
    def objective(self) -> Objective:
        """That of the first day. Its type, and so its words, are those of every day."""
        return self.world.date(1).known.objective

    @property
    def unit(self) -> str | None:
        """That of costs and regrets. A plug-in's objective does not say what its own is."""
        return self.scenario.market.currency if isinstance(self.objective, CommunityCost | Profit) else None

    def up_to_last(self, days: tuple[int, ...]) -> list[int]:
        return [day for day in days if day < self.scenario.days] + [self.scenario.days]

    def snapshot(self, seed: int, day: int) -> dict[str, Floats] | None:
        return self._store.snapshot(self._variant, seed, day)

    def next_plan(self, seed: int) -> tuple[Day, Options]:
        """The day after a seed's last finished one, as its manager plans it, and the options that its method gets."""
        manager = Run(self.world, seed, self._store.state(self._variant, seed)).manager
        day = self.world.date(manager.days + 1).known
        with suppress(Exception):  # Where the learner itself is what failed, the weights stay zero.
            day = manager.planned_day(day, manager.next_weights())
        return day, manager.next_options()

    @cached_property
    def clairvoyant(self) -> dict[int, Row]:
        stored = [self._store.clairvoyant(variant) for variant in self._clairvoyants]
        return {day: stored[self.world.changed_by(day)][day] for day in range(1, self.scenario.days + 1)}

    def _held_back(self, day: int) -> bool:
        best = self.clairvoyant[day]
        if "held_back" not in best:  # The first release did not store it.
            truth = self.world.date(day).truth
            best["held_back"] = held_back_by_rules(truth, sum(truth.cost_parts(np.array(best["net_kw"]))))
        return bool(best["held_back"])

    def _regret(self, row: Row) -> Row:
        """A cost below the clairvoyant's is no gain where it may come from a rule that only the clairvoyant kept."""
        above = row["cost"] - self.clairvoyant[row["day"]]["cost"]
        missing = row["owed"] - row["revenue"] if self.objective.revenue_adequacy else 0.0
        shortfall = missing if missing > TOLERANCE * max(1, abs(row["revenue"])) else 0.0
        own = [record for name, record in row["rules"].items() if name not in STANDING_RULES]
        broken = sum(record["broken"] > 0 for record in own)
        broke_a_rule = shortfall > 0 or row["above_outside_cost"] > 0 or broken > 0
        # Central dispatch keeps the limits on loads too, so breaking one can pay even where nothing else holds it back.
        always = row["status"] in _NOT_KEPT or any(record["broken_limits"] for record in own)
        unearned = above < 0 and (always or (broke_a_rule and self._held_back(row["day"])))
        return {
            "regret": 0.0 if unearned else above,
            "withheld_gain": -above if unearned else 0.0,
            "shortfall": shortfall,
            "broken_rules": broken,
        }

    @cached_property
    def _rows(self) -> pd.DataFrame:
        best = self.clairvoyant
        rows = [
            row
            | {"seed": seed, "date": self.world.calendar(row["day"]).isoformat()}
            | {"clairvoyant_cost": best[row["day"]]["cost"], "clairvoyant_status": best[row["day"]]["status"]}
            | {"clairvoyant_gap": best[row["day"]].get("gap", 0 if best[row["day"]]["status"] == "optimal" else np.nan)}
            | {name: best[row["day"]][name] for name in ("optimal_cost", "optimal_status")}
            | {"status": credited(row["status"], row["method"], self.scenario.method)}
            | self._regret(row)
            for seed in range(self.scenario.seeds)
            for row in (_LATER_COLUMNS | stored for stored in self._store.rows(self._variant, seed))
        ]
        nested = ("reset_prosumers", "alarm_prosumers", "rules", "rules_if_independent", "uncertainty", "assets")
        return pd.DataFrame(rows, columns=[*DAY_COLUMNS, *nested, "reserve_on_rules"]).astype({"optimal_cost": float})

    @property
    def days_without_reserve_on_rules(self) -> int:
        """The seed-days that an earlier release planned, whose reserve guarded the capacity alone."""
        if not self.scenario.keeps_reserve or not len(limits_on_loads(self.world.date(1).known)):
            return 0
        return int(self._rows["reserve_on_rules"].isna().sum())

    @cached_property
    def _uncertainty(self) -> pd.DataFrame:
        stored = self._rows.dropna(subset="uncertainty")
        return stored[["seed", "day", "date"]].join(pd.DataFrame(stored["uncertainty"].tolist(), stored.index))

    @property
    def uncertainty(self) -> pd.DataFrame:
        """A row for each seed and day, if the scenario `records_uncertainty`."""
        return self._uncertainty.reindex(columns=["seed", "day", "date", *UNCERTAINTY_COLUMNS])

    @property
    def complete_uncertainty(self) -> pd.DataFrame:
        """Those of the complete seeds, with the lists by step and by signature."""
        return self._uncertainty[self._uncertainty["seed"].isin(self.seeds)]

    def alarmed(self, days: range) -> set[tuple[int, int]] | None:
        """Each complete seed with each prosumer that raised an alarm on these days; None if that was not stored."""
        rows = self._rows[
            self._rows["seed"].isin(self.seeds) & self._rows["day"].isin(days) & self._rows["alarms"].gt(0)
        ]
        if rows["alarm_prosumers"].isna().any():
            return None
        return {(seed, at) for seed, own in zip(rows["seed"], rows["alarm_prosumers"], strict=True) for at in own}

    @cached_property
    def rules(self) -> pd.DataFrame:
        """A row for each seed, day and rule. The clairvoyant's figures are missing where they need prices it lacks."""
        stored = self._rows[["seed", "day", "date", "rules", "rules_if_independent"]]
        rows = [
            (seed, day, date, name, *(own.get(name, {}).get(figure, np.nan) for own in records for figure in _FIGURES))
            for seed, day, date, real, alone in stored.itertuples(index=False)
            for records in [(real, alone, self.clairvoyant[day].get("rules", {}))]
            for name in real
        ]
        figures = [whose + figure for whose in _WHOSE for figure in _FIGURES]
        return pd.DataFrame(rows, columns=["seed", "day", "date", "rule", *figures])

    @cached_property
    def assets(self) -> pd.DataFrame:
        """A row for each seed, day and asset."""
        stored = self._rows[["seed", "day", "date", "assets"]].dropna()
        rows = [
            (seed, day, date, name, *(own[name][figure] for own in records for figure in ASSET_FIGURES))
            for seed, day, date, real in stored.itertuples(index=False)
            for records in [(real, self.clairvoyant[day]["assets"])]
            for name in real
        ]
        figures = [whose + figure for whose in ("", "clairvoyant_") for figure in ASSET_FIGURES]
        return pd.DataFrame(rows, columns=["seed", "day", "date", "asset", *figures])

    @property
    def days(self) -> pd.DataFrame:
        """Every finished day, those of a seed that failed later included."""
        return self._rows[list(DAY_COLUMNS)]

    @cached_property
    def seeds(self) -> list[int]:
        """The seeds that reached the last day. Means are over these alone."""
        return [int(seed) for seed in self._rows.loc[self._rows["day"] == self.scenario.days, "seed"]]

    @cached_property
    def complete(self) -> pd.DataFrame:
        return self.days[self.days["seed"].isin(self.seeds)]

    @cached_property
    def apart(self) -> pd.DataFrame:
        """The complete seeds' days that were planned short, broke a rule of the scenario's, or undercut by a rule."""
        days = self.complete
        return days[(days["status"] == "shortfall") | (days["broken_rules"] > 0) | (days["withheld_gain"] > 0)]

    def by_seed(self, column: str) -> Floats:
        """The shape is (complete seeds, days)."""
        return self.complete[column].to_numpy(float).reshape(len(self.seeds), self.scenario.days)

    @cached_property
    def resets(self) -> pd.DataFrame:
        """A row for each reset; `changed` says whether that prosumer had really changed by then."""
        changed = set(self.world.truth.changed.tolist())
        rows = [
            (seed, day, self.world.names[at], at in changed and self.world.changed_by(day))
            for seed, day, reset in self._rows[["seed", "day", "reset_prosumers"]].itertuples(index=False)
            for at in reset
        ]
        return pd.DataFrame(rows, columns=["seed", "day", "prosumer", "changed"]).astype({"changed": bool})

    def _belief_snapshots(self) -> Iterator[tuple[int, int, dict[str, Floats]]]:
        """Each seed and day whose belief is written out, with its snapshot."""
        for seed in range(self.scenario.seeds):
            for day in self.up_to_last(_BELIEF_DAYS):
                if (seen := self.snapshot(seed, day)) is not None:
                    yield seed, day, seen

    def beliefs(self) -> Iterator[pd.DataFrame]:
        """A table for each seed and day. `really` names the hidden signature that has the weight, if there is one."""
        names, signatures = self.world.names, list(self.scenario.known)
        labels = {"prosumer": np.repeat(names, len(signatures)), "signature": np.tile(signatures, len(names))}
        really = [self.world.truth.hidden.get((at, name), "") for at in range(len(names)) for name in signatures]
        for seed, day, seen in self._belief_snapshots():
            numbers = {"mean": seen["mean"], "sd": seen["sd"], "true": self.world.true_weights(day)}
            flat = {name: values.ravel() for name, values in numbers.items()}
            yield pd.DataFrame({"seed": seed, "day": day, **labels, **flat, "really": really})

    @cached_property
    def privacy(self) -> pd.DataFrame:
        """The AUC for each device, on the same seeds and days as `beliefs`."""
        rows = [
            (seed, day, *of_device)
            for seed, day, seen in self._belief_snapshots()
            for of_device in given_away(self.scenario, seen["mean"], self.world.true_weights(day))
        ]
        return pd.DataFrame(rows, columns=["seed", "day", "device", "owners", "auc"])

    @cached_property
    def prosumers(self) -> pd.DataFrame:
        """Each prosumer's totals over the days, for each complete seed."""
        tables = []
        for seed in self.seeds:
            stored = unpack(self._store.state(self._variant, seed) or b"")[1]
            tallies = {name: np.zeros(len(self.world.names)) for name in TALLIES} | stored
            del tallies["manager"]
            counts = {name: int for name in tallies if name not in ("bill", "outside_cost", "own_cost")}
            tables.append(pd.DataFrame({"seed": seed, "prosumer": self.world.names, **tallies}).astype(counts))
        return pd.concat(tables).replace({"outside_cost": {np.inf: np.nan}}) if tables else pd.DataFrame()
