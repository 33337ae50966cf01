"""A scenario with its inputs: it builds each date's problem, as the manager knows it and as it really is."""

import datetime
from collections.abc import Hashable, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bips import Day, Device, Market, Prosumer
from bips.basics.arrays import Floats, Indices
from bips.basics.collector import collector_paused
from bips.basics.deadline import Deadline
from bips.basics.errors import located
from bips.problem.structure import check_size
from bips.signatures.follower import Follower
from decomposition.local_search.forced_ties import forced_tie
from decomposition.relaxation.infeasibility import against_price_rules
from learning import Manager
from learning.beliefs.meters import Meters
from learning.planning.offer import wants_tie_proof
from learning.planning.outside_option import with_costs_alone
from learning.streams import stream
from runners.scenario import tariffs
from runners.scenario.entries import OnDate
from runners.scenario.forecast import error_device
from runners.scenario.inputs import Inputs, load_inputs
from runners.scenario.loading import Study
from runners.scenario.local_time import LocalTime
from runners.scenario.model import Scenario
from runners.scenario.signature import SignatureSpec
from runners.scenario.truth import true_community


@dataclass(frozen=True)
class Date:
    number: int  # From 1.
    date: datetime.date
    known: Day  # For the manager: its own signatures, with every weight zero, and the baselines' outside costs.
    truth: Day  # The true devices and weights, each home's forecast error last, against the planning capacity.
    real: Day  # The same against the full capacity.


def _distinct(names: tuple[str, ...], count: int) -> tuple[str, ...]:
    """The names, repeated with a number as often as needed."""
    result: dict[str, None] = {}
    for at in range(count):
        name, copy = names[at % len(names)], at // len(names) + 1
        while (unique := name if copy == 1 else f"{name} ({copy})") in result:
            copy += 1
        result[unique] = None
    return tuple(result)


class World:
    """It keeps the last date, whose unchanged devices serve the next one. That is left out when it is pickled."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        count = scenario.prosumers
        check_size(
            count, count * (len(scenario.known) + bool(scenario.forecast_days)), int(np.diff(inputs.starts).max())
        )
        self.scenario, self.inputs, self.truth = scenario, inputs, true_community(scenario, inputs.weights)
        self.names = _distinct(inputs.homes if inputs.weights is None else tuple(inputs.weights.index), count)
        self._home = np.arange(count) % len(inputs.homes)
        self.meters = Meters(scenario.meters, self.names)
        groups = scenario.price_groups
        self._groups = [f"group_{at % groups + 1}" if groups else None for at in range(count)]
        self._load_factors = self._factors("load", 1)
        self._device_factors = {
            name: self._factors(name, len(spec.varied)) for name, spec in scenario.signatures.items()
        }
        self.forget()

    @property
    def warnings(self) -> list[str]:
        warnings, change = [*self.inputs.warnings, *self.truth.warnings], self.scenario.change.day
        if synthetic := self.inputs.synthetic:
            warnings.append(f"these inputs are synthetic, not measured: {', '.join(synthetic)}")
        if change is not None and change > self.scenario.days:
            warnings.append(f"the change on day {change} comes after the last day, {self.scenario.days}")
        if self.scenario.forecast_days and not self.forecast_misses:
            advice = "give measured loads, or set community.load_variation for the synthetic ones"
            warnings.append(f"forecast_days has no effect, because the loads are the same every day; {advice}")
        return warnings

    @property
    def forecast_misses(self) -> bool:
        return self.inputs.forecast_error is not None and bool(np.abs(self.inputs.forecast_error).max() > 1e-9)

    @property
    def pools_loads(self) -> bool:
        """Whether the manager gets each shared meter's mean base load, since a home's own would be its readings."""
        return bool(self.meters.shared) and (self.inputs.loads_are_readings or self.scenario.forecast_days > 0)

    def forget(self) -> None:
        self._last: Date | None = None
        self._devices: dict[Hashable, list[Device]] = {}
        self._followers: list[Follower] = []  # While they are held, `Follower.of` need not build them again.

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None, "_devices": {}, "_followers": []}

    def _factors(self, name: str, count: int) -> Floats:
        community = self.scenario.community
        random = stream(community.seed, 0, f"spread of {name}")
        return 1 + community.spread * random.uniform(-1, 1, (self.scenario.prosumers, count))

    def manager(self, seed: int) -> Manager:
        scenario = self.scenario
        return Manager(
            self.names,
            scenario.prior,
            learner=scenario.learner,
            method=scenario.method,
            options=scenario.options,
            detection=scenario.detection,
            noise_sd_kw=scenario.learning.noise_sd_kw,
            clip_samples=scenario.learning.clip_samples,
            noise=scenario.learning.noise,
            reserve=scenario.learning.reserve,
            reading_limit_kw=scenario.learning.reading_limit_kw,
            costs_alone=scenario.market.outside_cost == "alone",
            meters=scenario.meters,
            seed=seed,
        )

    def changed_by(self, number: int) -> bool:
        return self.scenario.change.day is not None and number >= self.scenario.change.day

    def true_weights(self, number: int) -> Floats:
        return self.truth.after if self.changed_by(number) else self.truth.before

    def calendar(self, number: int) -> datetime.date:
        return self.scenario.start + datetime.timedelta(number - 1)

    def forecast_errors(self, steps: slice = slice(None)) -> Floats:
        """Each prosumer's real base load less its forecast, of shape (prosumers, steps). It needs `forecast_days`."""
        assert self.inputs.forecast_error is not None
        return np.asarray(self.inputs.forecast_error[steps].T[self._home] * self._load_factors)

    def date(self, number: int) -> Date:
        if self._last is None or self._last.number != number:
            with located(self.calendar(number)), collector_paused():
                self._last = self._build(number)
        return self._last

    def check_rules(self) -> None:
        """Try what follows the clock on a date of each length, so that a clock change cannot stop a study under way."""
        scenario = self.scenario
        has_lists = any(spec.has_lists for spec in (scenario.known | scenario.hidden).values())
        if has_lists or scenario.rules or scenario.assets or len(scenario.objective) > 1:
            for first in sorted(np.unique(np.diff(self.inputs.starts), return_index=True)[1].tolist()):
                self.date(first + 1)

    def impossible_prices(self) -> list[str]:
        """Why the first day has no solution at any weights, if its rules on prices alone show that."""
        day, scenario = self.date(1).known, self.scenario
        causes = against_price_rules(day, Deadline(np.inf))
        if not causes and wants_tie_proof(scenario.method, scenario.options):
            causes = [cause] if (cause := forced_tie(day, Deadline(np.inf))) else []
        return [f"on {self.calendar(1)}, {cause}. On such a day retail prices go out" for cause in causes]

    def _build(self, number: int) -> Date:
        scenario, steps = self.scenario, slice(*self.inputs.starts[number - 1 : number + 1])
        series = {name: values[steps] for name, values in self.inputs.series.items()} | {
            "hour": self.inputs.hour[steps]
        }
        loads, hours = series["loads"].T[self._home] * self._load_factors, scenario.step_minutes / 60
        specs, devices = scenario.known | scenario.hidden, {}
        keys = {
            name: (name, *(series["loads" if used == "load" else used].tobytes() for used in ("hour", *spec.inputs)))
            for name, spec in specs.items()
        }
        self._keep_only(set(keys.values()))
        same_load = np.arange(len(loads)) if scenario.community.spread else self._home
        for name, spec in specs.items():
            devices[name] = self._devices.get(keys[name]) or self._each(name, spec, series, loads, same_load)
            self._devices[keys[name]] = devices[name]
        baseline = self._baselines(series, loads)
        with located("market"):
            planned, full = tariffs.markets(scenario, self.calendar(number).month, series, baseline)
        prosumers = self._prosumers(devices, full, baseline)
        entries = OnDate(series | {"retail": full.buy}, scenario.step_minutes)
        objective, assets = entries.objective(scenario.objective), entries.assets(scenario.assets)
        rules = entries.rules(scenario.rules)
        truth = known = Day(planned, prosumers, hours, rules, objective=objective, assets=assets)
        for (at, seeming), name in self.truth.hidden.items():
            real = [devices[name][at] if device.name == seeming else device for device in prosumers[at].devices]
            prosumers[at] = replace(prosumers[at], devices=real)
        weights = self.true_weights(number)
        if scenario.forecast_days:
            errors = [error_device(error_kw) for error_kw in self.forecast_errors(steps)]
            prosumers = [replace(own, devices=(*own.devices, e)) for own, e in zip(prosumers, errors, strict=True)]
            weights = np.column_stack([weights, [error.weight for error in errors]])
        if self.truth.hidden or scenario.forecast_days:
            truth = known.with_prosumers(prosumers)
        truth = truth.with_weights(weights)
        if scenario.market.outside_cost == "alone":
            truth = with_costs_alone(truth)
        if self.pools_loads:
            known = known.with_prosumers(self._pooled_prosumers(devices, full, series, loads))
        return Date(number, self.calendar(number), known, truth, truth.with_market(full))

    def _baselines(self, series: dict[str, Floats], loads: Floats) -> Floats:
        evs = []
        for name, spec in self.scenario.known.items():
            if spec.type == "ev":
                with located(f"signatures.{name}"):
                    evs.append(spec.build(self._fields(spec, series, loads[0])))
        return tariffs.baselines(self.scenario, series, loads, evs)

    def _prosumers(self, devices: dict[str, list[Device]], full: Market, baseline: Floats) -> list[Prosumer]:
        """With the manager's signatures, and the outside costs of these baselines."""
        scenario = self.scenario
        outside = tariffs.outside_costs(full, baseline, scenario.step_minutes / 60).tolist()
        if scenario.market.outside_cost == "none":
            outside = [None] * len(outside)
        owned = zip(*(devices[name] for name in scenario.known), strict=True)
        return [Prosumer(*fields) for fields in zip(self.names, outside, owned, self._groups, strict=True)]

    def _pooled_prosumers(
        self, devices: dict[str, list[Device]], full: Market, series: dict[str, Floats], loads: Floats
    ) -> list[Prosumer]:
        """Each has its meter's mean load, in its signatures and in its outside cost."""
        meter, pooled = self.meters.of_home, self.meters.pooled(loads)
        same_load = np.unique(meter, return_index=True)[1][meter]
        by_load = {name: spec for name, spec in self.scenario.known.items() if "load" in spec.inputs}
        anew = {name: self._each(name, spec, series, pooled, same_load) for name, spec in by_load.items()}
        return self._prosumers(devices | anew, full, self._baselines(series, pooled))

    def _keep_only(self, keys: Set[Hashable]) -> None:
        """Let go of the last date before the next is built, but for these devices and their followers."""
        self._devices = {key: devices for key, devices in self._devices.items() if key in keys}
        if self._last is not None:
            kept = {id(device.signature) for devices in self._devices.values() for device in devices}
            self._followers = [own for own in self._last.truth.structure.fleet.followers if id(own.signature) in kept]
        self._last = None

    def _fields(self, spec: SignatureSpec, series: dict[str, Floats], load: Floats) -> dict[str, Any]:
        return spec.fields_at(LocalTime(series | {"load": load}, self.scenario.step_minutes))

    def _each(
        self, name: str, spec: SignatureSpec, series: dict[str, Floats], loads: Floats, same_load: Indices
    ) -> list[Device]:
        """This signature for every prosumer. Those that cannot differ share one object.

        `same_load` gives for each prosumer the first one that has its load.
        """
        spread, by_load, count = self.scenario.community.spread, "load" in spec.inputs, len(loads)
        load_of = same_load.tolist() if by_load else [0] * count
        first_alike = range(count) if spread and spec.varied else load_of
        factors = self._device_factors[name].tolist() if spread else [()] * count
        with located(f"signatures.{name}"):
            fields = {at: self._fields(spec, series, loads[at]) for at in set(load_of)}
            built = {at: Device(name, spec.build(fields[load_of[at]], factors[at]), 0.0) for at in set(first_alike)}
        return [built[at] for at in first_alike]


def build_worlds(study: Study) -> list[World]:
    """Variants with the same inputs share one copy of them."""
    read: dict[object, Inputs] = {}
    worlds = []
    for scenario in study.variants.values():
        key = (
            *(scenario.inputs, scenario.start, scenario.step_minutes, scenario.timezone, scenario.prosumers),
            *(scenario.market.currency, scenario.market.exchange_rate, scenario.community.weather_seed),
            *(scenario.forecast_days, scenario.community.extra_load_kw, scenario.community.load_variation),
        )
        if key not in read:
            read[key] = load_inputs(scenario)
        worlds.append(World(scenario, read[key]))
    return worlds
