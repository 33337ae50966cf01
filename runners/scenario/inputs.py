"""A scenario's series on its own steps, from its files or else synthetic."""

import datetime
import hashlib
import json
import re
import shlex
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bips import InputError
from bips.basics import limits
from bips.basics.arrays import Floats, Indices
from bips.basics.display import some
from bips.basics.errors import shown
from runners.readers import Kind, ReadOptions, Series, read_series, read_weights
from runners.readers.refusals import Refusal
from runners.scenario import synthetic
from runners.scenario.forecast import mean_of_days_before
from runners.scenario.model import MarketSettings, Scenario, Source

_KINDS: dict[str, Kind] = {"prices": "price", "temperature": "temperature", "pv": "pv", "loads": "load"}


@dataclass(frozen=True, eq=False)
class Inputs:
    """Day d, counted from 1, has the steps from `starts[d - 1]` to `starts[d]`."""

    starts: Indices
    hour: Floats  # The local clock at each step's start.
    series: dict[str, Floats]  # prices, temperature and pv have shape (steps,), and loads (steps, homes).
    homes: tuple[str, ...]
    weights: pd.DataFrame | None
    records: dict[str, dict[str, Any]]  # What each input was, for the summary.
    warnings: tuple[str, ...]
    loads_are_readings: bool  # They are each date's own, and not one typical day.
    forecast_error: Floats | None = None  # With forecast_days, `loads` is the forecast, and this the real load less it.

    @property
    def synthetic(self) -> list[str]:
        return [name for name, record in self.records.items() if record.get("synthetic")]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _record(source: Source) -> dict[str, Any]:
    return {"files": [path.name for path in source.files], "sha256": [file_hash(path) for path in source.files]}


def _rate(found: str | None, market: MarketSettings, what: object) -> float:
    if found is None:
        raise InputError(f"{what}: the currency is not stated; give it, as in --currency {market.currency}")
    if found.upper() == market.currency:
        if market.exchange_rate not in (None, 1):
            raise InputError(f"{what}: the prices are in {found} already, so leave out the exchange rate")
        return 1.0
    if market.exchange_rate is None:
        raise InputError(
            f"{what}: the prices are in {found}, but the tariffs are in {market.currency}. Give --exchange-rate "
            f"({market.currency} per {found}), or state market.currency and its tariffs in a scenario file"
        )
    return market.exchange_rate


def _for_a_study(message: str, name: str) -> str:
    """A reader names the flags of `bips series`, which a study spells as settings of that input."""
    settings = []
    for negated, flag in re.findall(r"(?<= --)(no-)?([a-z-]+)", message):
        if (field := flag.replace("-", "_")) in ReadOptions.model_fields:
            is_switch = ReadOptions.model_fields[field].annotation == bool | None
            advised = re.search(rf"give --{flag} ([\w.-]+)$", message)
            value = "false" if negated else "true" if is_switch else advised[1] if advised else "..."
            settings.append(f"--set inputs.{name}.{field}={value}")
    return f"{message} (here: {', '.join(dict.fromkeys(settings))})" if settings else message


def _refusal_for_a_study(error: InputError, name: str, options: ReadOptions) -> InputError:
    """It ends with the flags that the reader suggests, as settings that can be copied."""
    if not isinstance(error, Refusal) or not error.flags:
        return InputError(_for_a_study(str(error), name))
    values = {}
    for field, value in error.flags:
        options = options.extended(field, value)  # A setting replaces a list, where a flag adds to it.
        values[field] = json.dumps(getattr(options, field), ensure_ascii=False)
    settings = [f"--set {shlex.quote(f'inputs.{name}.{field}={value}')}" for field, value in values.items()]
    return InputError(f"{error}. In a study: {' '.join(settings)}")


def _paired_against_their_names(weights: pd.DataFrame, homes: tuple[str, ...], scenario: Scenario) -> list[str]:
    """Prosumer n has row n of the weights and home n of the loads. Warn where the names would pair them otherwise."""
    if scenario.inputs.weights is None or scenario.inputs.loads is None:
        return []
    known = {home.casefold() for home in homes}
    pairs = [
        f"{shown(row)} has the loads of {shown(home)}"
        for row, home in zip(weights.index[: scenario.prosumers], cycle(homes))
        if row.casefold() in known and row.casefold() != home.casefold()
    ]
    cause = f"{scenario.inputs.weights.files[0]}: its rows are paired with the loads by position, and not by name"
    advice = f"give the rows the order of the loads' homes: {some(map(shown, homes))}"
    return [f"{cause}, so {some(pairs, 3)}; {advice}"] if pairs else []


def _steps(scenario: Scenario, days_before: int) -> tuple[pd.DatetimeIndex, Floats, Indices]:
    """Each step's start in UTC and by the local clock, and each day's first step."""
    minutes, zone, offsets = scenario.step_minutes, scenario.timezone, range(-days_before, scenario.days + 1)
    dates = pd.DatetimeIndex([scenario.start + datetime.timedelta(days) for days in offsets])
    midnights = dates.tz_localize(zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")
    midnights = midnights.tz_convert("UTC")
    times = pd.date_range(midnights[0], midnights[-1], freq=f"{minutes}min", inclusive="left")
    local = times.tz_convert(zone)
    return times, (local.hour + local.minute / 60).to_numpy(float), np.asarray(times.searchsorted(midnights))


def _synthetic_loads(scenario: Scenario) -> Floats:
    community, (times, hour, _) = scenario.community, _steps(scenario, scenario.forecast_days)
    loads = synthetic.loads(hour, scenario.step_minutes, community.weather_seed) + community.extra_load_kw
    if community.load_variation:
        loads *= synthetic.load_factors(times, community.load_variation, community.weather_seed)
    return loads


def _with_history(read: Series, scenario: Scenario) -> tuple[Floats, list[str]]:
    count = scenario.forecast_days
    try:
        return read.at(_steps(scenario, count)[0], scenario.step_minutes, scenario.timezone)
    except InputError as error:
        raise InputError(
            f"too little history: forecast_days = {count} needs the loads from "
            f"{scenario.start - datetime.timedelta(count)} on, so start later or forecast from fewer days. {error}"
        ) from None


def load_inputs(scenario: Scenario) -> Inputs:
    minutes, zone, seed = scenario.step_minutes, scenario.timezone, scenario.community.weather_seed
    times, hour, starts = _steps(scenario, 0)
    series, records, warnings = {}, dict[str, dict[str, Any]](), list[str]()
    homes = tuple(f"house_{number}" for number in range(1, synthetic.HOMES + 1))
    weights, are_readings = None, scenario.community.load_variation > 0
    for name, source in scenario.inputs:
        if source is None:
            records[name] = {"synthetic": True}
            if name != "weights":
                series[name] = (
                    _synthetic_loads(scenario) if name == "loads" else synthetic.series(name, times, zone, seed)
                )
            if name == "prices":
                series[name] = series[name] * _rate("DKK", scenario.market, "the synthetic prices")
            continue
        try:
            if name == "weights":
                weights = pd.concat([read_weights(path, source.options) for path in source.files])
                records[name] = _record(source)
                continue
            read = read_series(source.files, _KINDS[name], source.options)
            if len(times) * len(read.columns) > limits.SCHEDULE_VALUES:
                raise InputError(f"{source.files[0]}: its columns times the steps exceed {limits.SCHEDULE_VALUES:,}")
            values, filled = read.at(times, minutes, zone)
            if name == "loads" and scenario.forecast_days:
                values, filled = _with_history(read, scenario)
        except InputError as error:
            raise _refusal_for_a_study(error, name, source.options) from None
        warnings += [_for_a_study(line, name) for line in (*read.warnings, *filled)]
        records[name] = {**_record(source), **read.info}
        if name == "loads":
            series[name], homes, are_readings = values, read.columns, read.repeats != "day"
        else:
            series[name] = values[:, 0] * (
                _rate(read.currency, scenario.market, source.files[0]) if name == "prices" else 1
            )
    if weights is not None:
        warnings += _paired_against_their_names(weights, homes, scenario)
    series["loads"] = np.ascontiguousarray(series["loads"][:, : scenario.prosumers])
    missed = None
    if count := scenario.forecast_days:
        forecast = mean_of_days_before(series["loads"], *_steps(scenario, count)[1:], count, minutes)
        series["loads"], missed = forecast, series["loads"][-len(times) :] - forecast
    homes = homes[: scenario.prosumers]
    return Inputs(starts, hour, series, homes, weights, records, tuple(warnings), are_readings, missed)
