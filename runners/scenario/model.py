"""A scenario's settings, checked. The defaults and their meaning stand in built_in/default.toml."""

import datetime
import zoneinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from bips import Options
from bips.basics import limits
from bips.basics.errors import unknown
from bips.basics.fields import NonNegative, Number, Positive, Settings
from learning import Detection, Prior
from learning.beliefs.glitches import ReadingLimit
from learning.beliefs.meters import GivenMeters, StatedMeters
from learning.learners import Noise, habits_of
from learning.simulation.community import Response
from runners.readers import ReadOptions
from runners.scenario.forecast import ERROR
from runners.scenario.local_time import Hours
from runners.scenario.signature import SignatureSpec

Share = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, Field(strict=True, ge=0)]
_COMMUNITY_COST = {"type": "community_cost"}


class Source(ReadOptions):
    files: tuple[Path, ...] = Field(min_length=1)

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(exclude={"files"}))


class Sources(Settings):
    prices: Source | None = None
    temperature: Source | None = None
    pv: Source | None = None
    loads: Source | None = None
    weights: Source | None = None


class Period(Settings):
    price: Number
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))
    hours: Hours = (0, 24)


def _periods(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [{"price": value}]


class MarketSettings(Settings):
    currency: Annotated[str, BeforeValidator(lambda text: text.upper() if isinstance(text, str) else text)]
    exchange_rate: Positive | None = None
    clip_negative_prices: bool
    tax: Number
    import_tariff: Annotated[tuple[Period, ...], BeforeValidator(_periods)]
    export_tariff: Number
    penalty: NonNegative
    recover_penalty: bool
    count_own_costs: bool = True
    band: Literal["fixed", "corridor", "retail"] = "fixed"
    band_share: Share = 0.2
    price_min: Number
    price_max: Number | None = None
    capacity_kw: NonNegative | None = None
    planning_share: Annotated[Number, Field(gt=0, le=1)]
    outside_cost: Literal["baseline", "alone", "none"] = "baseline"


class Baseline(Settings):
    pv_kw: Number
    indoor_c: Number
    heating_c_per_kw: Positive


class Community(Settings):
    seed: Whole
    spread: Annotated[Number, Field(ge=0, lt=1)]
    weather_seed: Whole
    extra_load_kw: NonNegative = 0.0
    load_variation: Annotated[Number, Field(ge=0, le=2)] = 0.0


class Learning(Settings):
    noise_sd_kw: Positive
    clip_samples: bool
    noise: Noise | None = None
    reserve: bool | None = None
    reading_limit_kw: ReadingLimit = None  # A simulated meter never glitches.


class Change(Settings):
    day: Annotated[Whole, Field(ge=1)] | None = None
    share: Share
    groups: tuple[str, ...]


class Scenario(Settings):
    format: Literal[1]
    description: str
    prosumers: Annotated[Whole, Field(ge=1, le=limits.PROSUMERS)]
    price_groups: Annotated[Whole, Field(ge=1)] | None = None
    start: datetime.date = Field(ge=datetime.date(1900, 1, 1), le=datetime.date(2200, 1, 1))
    days: Annotated[Whole, Field(ge=1, le=limits.DAYS)]
    seeds: Annotated[Whole, Field(ge=1, le=limits.SEEDS)]
    step_minutes: Literal[15, 30, 60]
    timezone: str
    forecast_days: Annotated[Whole, Field(le=366)] = 0
    method: str
    learner: str
    response: Response
    meters: StatedMeters = Field(default="own", exclude_if=lambda stated: stated == "own")
    plugins: tuple[Path, ...]
    inputs: Sources
    market: MarketSettings
    baseline: Baseline
    community: Community
    learning: Learning
    detection: Detection
    change: Change
    options: Options
    groups: dict[str, Literal["shares", "choice"]]
    signatures: dict[str, SignatureSpec] = Field(max_length=limits.SIGNATURES_PER_PROSUMER)
    # Their types check these three, once the plug-ins are loaded. A default is no part of a study's identity.
    rules: tuple[dict[str, Any], ...] = ()
    objective: dict[str, Any] = Field(default=_COMMUNITY_COST, exclude_if=lambda stated: stated == _COMMUNITY_COST)
    assets: tuple[dict[str, Any], ...] = Field(default=(), exclude_if=lambda stated: not stated)

    @field_validator("rules", "assets", mode="before")
    @classmethod
    def _a_list(cls, entries: Any, info: ValidationInfo) -> Any:
        if not isinstance(entries, list | tuple):
            name = str(info.field_name)
            raise ValueError(f"must be a list; begin each {name.removesuffix('s')} with [[{name}]], in double brackets")
        return entries

    @field_validator("objective", mode="before")
    @classmethod
    def _a_table(cls, objective: Any) -> Any:
        if not isinstance(objective, str | dict):
            raise ValueError("must be one table; begin it with [objective], in single brackets")
        return {"type": objective} if isinstance(objective, str) else objective

    @field_validator("meters")
    @classmethod
    def _in_order(cls, meters: GivenMeters) -> GivenMeters:
        """Readings and their noise follow the meters' order, which must be the same when a study resumes."""
        return meters if isinstance(meters, str) else dict(sorted(meters.items()))

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (KeyError, OSError, ValueError):
            raise ValueError(f"unknown time zone {name!r}; write it as in Europe/Copenhagen") from None
        return name

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if not self.known:
            raise ValueError("signatures: the manager needs at least one")
        if self.forecast_days and ERROR in self.signatures:
            raise ValueError(f"signatures.{ERROR}: with forecast_days that name is taken; choose another")
        for name, spec in self.signatures.items():
            if spec.group is not None and spec.group not in self.groups:
                raise ValueError(f"signatures.{name}.group: {unknown('group', spec.group, self.groups)}")
            if spec.enabled and spec.replaces is not None and spec.replaces not in self.known:
                raise ValueError(f"signatures.{name}.replaces: {unknown('signature', spec.replaces, self.known)}")
        choices = self.members("choice")
        for group in self.change.groups if self.change.day else ():
            if group not in choices:
                raise ValueError(f"change.groups: {unknown('group of choices', group, choices)}")
        return self

    @property
    def known(self) -> dict[str, SignatureSpec]:
        """The manager's signatures."""
        return {name: spec for name, spec in self.signatures.items() if spec.enabled and spec.replaces is None}

    @property
    def records_rules(self) -> bool:
        """Whether a study notes how each rule stood. The paper's two need no more than days.csv says of them."""
        return bool(self.rules) or self.market.outside_cost == "alone"

    @property
    def records_uncertainty(self) -> bool:
        """Whether a study notes errors, reserves and intervals: where the manager has errors to meet, or heeds any."""
        noise = self.learning.noise or habits_of(self.learner).noise
        return self.forecast_days > 0 or noise == "learned" or self.keeps_reserve

    @property
    def keeps_reserve(self) -> bool:
        return habits_of(self.learner).reserve if self.learning.reserve is None else self.learning.reserve

    @property
    def continuous(self) -> list[str]:
        """The manager's signatures that are in no group of choices."""
        return [name for name, spec in self.known.items() if self.groups.get(spec.group or "") != "choice"]

    @property
    def hidden(self) -> dict[str, SignatureSpec]:
        return {name: spec for name, spec in self.signatures.items() if spec.enabled and spec.replaces is not None}

    def members(self, kind: str) -> dict[str, tuple[str, ...]]:
        """The manager's signatures in each group of this kind that has any."""
        groups = {g: tuple(name for name, spec in self.known.items() if spec.group == g) for g in self.groups}
        return {group: names for group, names in groups.items() if names and self.groups[group] == kind}

    @property
    def prior(self) -> Prior:
        return Prior(
            signatures=tuple(self.known),
            mean=tuple(spec.prior_mean for spec in self.known.values()),
            sd=tuple(spec.prior_variance**0.5 for spec in self.known.values()),
            shares=tuple(self.members("shares").values()),
            choices=tuple(self.members("choice").values()),
        )
