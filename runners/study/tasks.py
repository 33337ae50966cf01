"""What a worker does: some days of some seeds, or some of the clairvoyant's days."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.verifier import exceeds
from decomposition.recovery.ties import independent_schedules
from learning import Manager, Offer
from learning.archive import pack, unpack
from learning.simulation.community import cooperative_schedules, meter_readings
from learning.simulation.regret import Outcome, clairvoyant, optimum
from learning.streams import stream
from runners.scenario.world import Date, World
from runners.study.asset_records import asset_loads, asset_records
from runners.study.rule_records import feeder_loads, rule_records
from runners.study.uncertainty import intervals_hold, uncertainty_record

SNAPSHOT_DAYS = (0, 1, 5, 25, 100)
SHOWN_PROSUMERS = 3
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
TALLIES = ("bill", "outside_cost", "days_above_outside_cost", "alarms", "resets", "badly_explained", "own_cost")
_PRICES_KEPT = 100
Row = dict[str, Any]


@dataclass(frozen=True)
class Failure:
    day: int
    message: str


@dataclass
class Stretch:
    """Consecutive days of one seed, and the state after them."""

    seed: int
    rows: list[Row] = field(default_factory=list)
    snapshots: dict[int, bytes] = field(default_factory=dict)
    state: bytes = b""
    failure: Failure | None = None


class Run:
    """One seed's manager, facing the simulated community."""

    def __init__(self, world: World, seed: int, state: bytes | None = None) -> None:
        self.world, self.seed, self.stretch = world, seed, Stretch(seed)
        if state is None:
            self.manager, self.tallies = world.manager(seed), {name: np.zeros(len(world.names)) for name in TALLIES}
            self._snapshot({})
        else:
            self.tallies = {name: np.zeros(len(world.names)) for name in TALLIES} | unpack(state)[1]
            # The state may come from a variant that differs in its reset, which alone is not as it was saved.
            self.manager = Manager.from_bytes(self.tallies.pop("manager").tobytes(), world.scenario.detection)
            self.manager.reading_limit_kw = world.scenario.learning.reading_limit_kw  # Older formats lack it.

    def state(self) -> bytes:
        return pack({}, {**self.tallies, "manager": np.frombuffer(self.manager.to_bytes(), np.uint8)})

    def live(self, date: Date) -> None:
        """One day of the paper's Algorithm 1. The manager is given `date.known` and the readings, and nothing else."""
        scenario, clock = self.world.scenario, Deadline(0)
        offer = self.manager.ask(date.known)
        alone = independent_schedules(date.truth, offer.prices, stream(self.seed, date.number, "ties"))
        schedules = (
            alone if scenario.response == "independent" else cooperative_schedules(date.truth, date.known, offer)
        )
        noise = stream(self.seed, date.number, "meters")
        readings = meter_readings(date.truth, schedules, self.world.meters, scenario.learning.noise_sd_kw, noise)
        alarms = self.manager.tell(readings)
        alarmed, reset = self._behind(alarms.surprising), self._behind(alarms.reset)

        prices, assets = offer.prices, offer.asset_schedules
        outcome, bills = Outcome.of(date.real, prices, schedules, assets), date.real.bills(prices, schedules)
        own_costs = date.real.own_costs(schedules)
        cost_alone = date.real.cost(alone, prices=prices, asset_schedules=assets)
        above = self._tally(date, bills, own_costs, alarmed, reset)
        if date.number in (*SNAPSHOT_DAYS, scenario.days):
            shown = {"net_kw": outcome.net_kw, "prices": prices[:_PRICES_KEPT]}
            self._snapshot(shown | feeder_loads(date.real, schedules, assets) | asset_loads(date.real, assets))
        self.stretch.rows.append(
            _row(date, offer, outcome)
            | {"independent_cost": cost_alone, "revenue": float(bills.sum()), "above_outside_cost": above}
            | {"own_cost": float(own_costs.sum())}
            | {"rules": _rules(self.world, date, prices, schedules, assets)}
            | {"rules_if_independent": _rules(self.world, date, prices, alone, assets)}
            | asset_records(date.real, assets)
            | {"resets": len(reset), "alarms": len(alarmed), "reset_prosumers": reset, "alarm_prosumers": alarmed}
            | ({"uncertainty": self._uncertainty(date, offer, outcome)} if scenario.records_uncertainty else {})
            | ({"reserve_on_rules": True} if scenario.keeps_reserve and scenario.rules else {})
            | {"seconds": round(clock.spent, 6)}
        )

    def _uncertainty(self, date: Date, offer: Offer, outcome: Outcome) -> Row:
        scenario, random = self.world.scenario, stream(self.seed, date.number, "intervals")
        held = intervals_hold(self.manager.belief, self.world.true_weights(date.number), random)
        continuous = np.isin(list(scenario.known), scenario.continuous)
        return uncertainty_record(date.real, offer, outcome.net_kw, held[:, continuous])

    def _behind(self, names: Sequence[str]) -> list[int]:
        """The positions of these meters' homes. A meter's alarm counts for each of them."""
        meters, named = self.world.meters, set(names)
        return [at for at, meter in enumerate(meters.of_home.tolist()) if meters.names[meter] in named]

    def _tally(self, date: Date, bills: Floats, own_costs: Floats, alarmed: list[int], reset: list[int]) -> int:
        tallies, outside = self.tallies, date.real.structure.outside_costs
        above = exceeds(bills + own_costs, outside)
        tallies["bill"] += bills
        tallies["own_cost"] += own_costs
        tallies["outside_cost"] += outside
        tallies["days_above_outside_cost"] += above
        tallies["badly_explained"][:] = 0
        tallies["badly_explained"][self._behind(self.manager.badly_explained)] = 1
        tallies["alarms"][alarmed] += 1
        tallies["resets"][reset] += 1
        return int(above.sum())

    def _snapshot(self, arrays: dict[str, Floats]) -> None:
        belief, day = self.manager.belief, self.manager.days
        random, count = stream(self.seed, day, "quantiles"), max(20, min(1000, 25_000 // len(self.world.names)))
        quantiles = np.quantile(belief.sample(random, count)[:, :SHOWN_PROSUMERS], QUANTILES, axis=0)
        self.stretch.snapshots[day] = pack(
            {}, {"mean": belief.mean(), "sd": belief.sd(), "quantiles": quantiles, **arrays}
        )


def _rules(world: World, date: Date, prices: Floats | None, schedules: Floats, assets: Floats | None) -> Row:
    return rule_records(date.real, prices, schedules, assets) if world.scenario.records_rules else {}


def _row(date: Date, offer: Offer, outcome: Outcome) -> Row:
    return {
        "day": date.number,
        "cost": outcome.cost,
        "violation_kwh": outcome.violation_kwh,
        "status": offer.status,
        "method": offer.method,
        "planned_cost": offer.planned_cost,
        "owed": outcome.owed,
    }


def run_seeds(
    worlds: Sequence[World], variant: int, states: dict[int, bytes | None], days: range, seconds: float
) -> list[Stretch]:
    """Take the seeds through `days` side by side, so that they share each date's structure. Stop after `seconds`."""
    deadline, world = Deadline(seconds), worlds[variant]
    runs = [Run(world, seed, state) for seed, state in states.items()]
    for number in days:
        date = world.date(number)
        for run in runs:
            try:
                if run.stretch.failure is None:
                    run.live(date)
            except Exception as error:
                run.stretch.failure = Failure(number, f"{type(error).__name__}: {error}")
        if not deadline.left:
            break
    for run in runs:
        if (failure := run.stretch.failure) is None:
            run.stretch.state = run.state()
        elif run.stretch.rows:
            # The failing day may have left the manager half updated, so live the good days again.
            good_days = range(days[0], failure.day)
            (run.stretch,) = run_seeds(worlds, variant, {run.seed: states[run.seed]}, good_days, np.inf)
            run.stretch.failure = failure
    return [run.stretch for run in runs]


def run_clairvoyant(worlds: Sequence[World], variant: int, days: Sequence[tuple[int, Row | None]]) -> list[Row]:
    """The clairvoyant and the optimum of each day. A clairvoyant's row that comes with its day is kept."""
    rows = []
    for number, stored in days:
        date = worlds[variant].date(number)
        cost, status = optimum(date.real)
        rows.append(
            (stored or _clairvoyant_row(worlds[variant], date)) | {"optimal_cost": cost, "optimal_status": status}
        )
    return rows


def _clairvoyant_row(world: World, date: Date) -> Row:
    best = clairvoyant(date.truth)
    assets, capacity = best.asset_schedules, date.real.market.capacity_kw
    outcome = Outcome.of(date.real, best.prices, best.schedules, assets)
    loads = feeder_loads(date.real, best.schedules, assets) | asset_loads(date.real, assets)
    return (
        {"day": date.number, "cost": outcome.cost, "status": best.status, "held_back": best.held_back}
        | ({"gap": best.gap, "above_bound": best.above_bound} if best.status == "feasible" else {})
        | {"net_kw": outcome.net_kw.tolist(), "capacity_kw": capacity.tolist()}
        | {"rules": _rules(world, date, best.prices, best.schedules, assets)}
        | asset_records(date.real, assets)
        | {key: load.tolist() for key, load in loads.items()}
    )
