"""The community manager: ask it for tomorrow's prices, then tell it the meter readings. It never sees true weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from bips import Day, InputError, Options
from bips.basics import limits
from bips.basics.arrays import Floats, Mask
from bips.basics.atomic import replacing
from bips.basics.errors import located, shown, unknown
from bips.basics.fields import Positive, Settings
from bips.problem.day import require_day
from bips.problem.options import GivenOptions
from decomposition.methods.registry import choose
from learning.archive import pack, unpack
from learning.beliefs.base import Belief
from learning.beliefs.change import Detection
from learning.beliefs.members import carried_over
from learning.beliefs.noise import Readings
from learning.beliefs.prior import Prior
from learning.knowledge import Knowledge
from learning.learners import Noise, habits_of, learner_parts
from learning.planning import policies
from learning.planning.offer import PASS_THROUGH, Offer, check_hedging, make_offer
from learning.planning.outside_option import with_costs_alone
from learning.planning.reserve import belief_variance, reserve_for, with_expected_penalty
from learning.streams import stream

FORMAT = 2  # Format 1 lacks the settings `costs_alone`, `noise` and `reserve`, and what those learn.


class _Setup(Settings):
    prosumers: tuple[str, ...] = Field(min_length=1)
    prior: Prior
    learner: str
    method: str
    options: Options
    detection: Detection
    noise_sd_kw: Positive
    clip_samples: bool
    costs_alone: bool = False
    noise: Noise = "fixed"
    reserve: bool = False
    seed: int = Field(ge=0)


@dataclass(frozen=True)
class Alarms:
    """The prosumers whose readings the belief did not expect, and those of them that went back to the prior."""

    surprising: tuple[str, ...]
    reset: tuple[str, ...]


def _by_name(table: Any, names: tuple[str, ...]) -> Any:
    if hasattr(table, "columns"):
        for turned in table, table.T:
            if set(turned.index) == set(names):
                return turned.loc[list(names)].astype(float)
    return table


class Manager:
    """The daily loop: `ask` for a day's prices, then `tell` it what the meters read.

    Args:
        prosumers: The members' names. Each has the prior's signatures.
        prior: What is believed of the weights at first.
        learner: A learner's name, or `belief+policy`.
        method: The method that prices each day.
        options: That method's options.
        detection: How changes are noticed, and whether they reset a prosumer.
        noise_sd_kw: The standard deviation of a reading's error; under learned noise, only the meter's part of it.
        clip_samples: Raise negative weights to zero before pricing.
        costs_alone: Replace a day's outside costs by what each prosumer would pay alone at the planned weights.
        noise: `"learned"` to learn each home's error, or `"fixed"`. The default is the learner's.
        reserve: Plan for the least expected penalty. The default is the learner's.
        seed: The seed of every random choice.
    """

    def __init__(
        self,
        prosumers: Sequence[str],
        prior: Prior,
        *,
        learner: str = "thompson",
        method: str = "dispatch",
        options: GivenOptions = None,
        detection: Detection | None = None,
        noise_sd_kw: float = 0.5,
        clip_samples: bool = True,
        costs_alone: bool = False,
        noise: Noise | None = None,
        reserve: bool | None = None,
        seed: int = 0,
    ) -> None:
        habits = habits_of(str(learner))
        with located("Manager"):
            self._setup = setup = _Setup(
                prosumers=tuple(prosumers),
                prior=prior,
                learner=learner,
                method=method,
                options=Options.of(options),
                detection=detection or Detection(),
                noise_sd_kw=noise_sd_kw,
                clip_samples=clip_samples,
                costs_alone=costs_alone,
                noise=habits.noise if noise is None else noise,
                reserve=habits.reserve if reserve is None else reserve,
                seed=seed,
            )
        if method != PASS_THROUGH:
            choose(method, setup.options)
        self._belief_type, self._policy = learner_parts(learner)
        if getattr(self._policy, "func", self._policy) is policies.many:
            check_hedging(method)
        self._knowledge = self._at_the_prior(len(setup.prosumers))
        self.days = 0  # The days that it has been told.
        self._expected: Floats | None = None  # The open offer's schedules; NaN for those who joined since.

    def _at_the_prior(self, prosumers: int) -> Knowledge:
        setup, belief = self._setup, self._belief_type(self._setup.prior, prosumers)
        return Knowledge(belief, prosumers, setup.detection, setup.noise_sd_kw, setup.noise == "learned")

    @property
    def belief(self) -> Belief:
        """What has been learned of the weights so far."""
        return self._knowledge.belief

    @belief.setter
    def belief(self, belief: Belief) -> None:
        self._knowledge.belief = belief

    @property
    def prosumers(self) -> tuple[str, ...]:
        """The members, in the order that days and readings must have."""
        return self._setup.prosumers

    def join(self, name: str) -> None:
        """Add a member after the others, at the prior. If an offer is open, its readings on that day are not used."""
        if name in self.prosumers:
            raise InputError(f"{shown(name)} is a member already")
        self._change_members((*self.prosumers, name))

    def leave(self, name: str) -> None:
        """Forget a member. If an offer is open, `tell` then takes the readings of those who stay."""
        if name not in self.prosumers:
            raise unknown("member", name, self.prosumers)
        if len(self.prosumers) == 1:
            raise InputError(f"{shown(name)} is the last member, and cannot leave")
        self._change_members(tuple(own for own in self.prosumers if own != name))

    def _change_members(self, names: tuple[str, ...]) -> None:
        with located("Manager"):
            setup = _Setup.model_validate(dict(self._setup) | {"prosumers": names})
        knowledge, place = self._at_the_prior(len(names)), {name: at for at, name in enumerate(self.prosumers)}
        source = np.array([place.get(name, -1) for name in names])
        knowledge.restore(carried_over(self._knowledge.state(), knowledge.state(), source))
        if self._expected is not None:
            self._expected = np.where(source[:, None, None] < 0, np.nan, self._expected[source])
        self._setup, self._knowledge = setup, knowledge

    def next_weights(self) -> Floats:
        """What the next `ask` will plan on: shape (prosumers, signatures), after an axis of samples if it hedges."""
        setup = self._setup
        weights = np.asarray(self._policy(self.belief, stream(setup.seed, self.days + 1, "policy")), dtype=float)
        shape = (len(setup.prosumers), len(setup.prior.signatures))
        if weights.ndim > 3 or weights.shape[-2:] != shape or not np.isfinite(weights).all():
            raise InputError(f"the policy must return finite weights of shape {shape}, not {weights.shape}")
        return np.maximum(weights, 0) if setup.clip_samples else weights

    def next_options(self) -> Options:
        """The options of the next `ask`, with that day's own seed."""
        seed = stream(self._setup.seed, self.days + 1, "method").integers(2**31) + self._setup.options.seed
        return self._setup.options.model_copy(update={"seed": int(seed)})

    def planned_day(self, day: Day, weights: Floats) -> Day:
        """The day as it is priced for these weights, or for their mean if they are samples."""
        day = day.with_weights(weights.mean(axis=0) if weights.ndim == 3 else weights)
        day = with_costs_alone(day) if self._setup.costs_alone else day
        if not self._setup.reserve:
            return day
        # The plan is not known yet, so the weights' part of the spread is that under retail prices, evened out.
        count, steps = len(self.prosumers), day.horizon.steps
        typical = day.best_responses(np.tile(day.market.buy, (count, 1))).reshape(count, -1, steps)
        from_weights = belief_variance(self.belief, typical).mean() if weights.ndim == 2 else 0.0  # A hedge sees it.
        return with_expected_penalty(day, *self._load_error(steps, from_weights))

    def _load_error(self, steps: int, from_weights: Floats | float) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the community's load less the plan's."""
        error, count = self._knowledge.error, len(self.prosumers)
        return error.bias(count, steps), np.sqrt(error.variance(count, steps) + from_weights)

    def ask(self, day: Day) -> Offer:
        """Prices for a day, whose own weights are ignored. Asking again before `tell` replaces the offer."""
        require_day(day)
        setup, prosumers, signatures = self._setup, day.structure.prosumers, set(day.structure.signatures)
        if prosumers != setup.prosumers:
            raise InputError(
                f"the day's prosumers, {shown(prosumers)}, are not the manager's: {shown(setup.prosumers)}"
            )
        if signatures != {setup.prior.signatures}:
            raise InputError(f"every prosumer needs these signatures, in order: {', '.join(setup.prior.signatures)}")
        weights = self.next_weights()
        offer = make_offer(self.planned_day(day, weights), weights, setup.method, self.next_options())
        self._expected = offer.schedules
        if not setup.reserve:
            return offer
        bias, spread = self._load_error(day.horizon.steps, belief_variance(self.belief, offer.schedules))
        return replace(offer, spread_kw=spread, reserve_kw=reserve_for(day, bias, spread))

    def tell(self, readings_kw: Any) -> Alarms:
        """Learn from the meters on the last offer's day: shape (prosumers, steps), with NaN or None where missing.

        A DataFrame with the members' names as its columns, or as its index, is read by those names.
        """
        if self._expected is None:
            raise InputError("there is no offer that these readings answer: call ask before each tell")
        shape = (len(self._expected), self._expected.shape[2])
        try:
            readings = np.array(_by_name(readings_kw, self.prosumers), dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"readings: must be numbers of shape {shape}, with NaN or None where missing") from None
        if readings.shape != shape:
            raise InputError(f"readings: must have the shape (prosumers, steps) = {shape}, not {readings.shape}")
        if (np.abs(readings) > limits.MAGNITUDE).any():
            raise InputError(f"readings: must be within ±{limits.MAGNITUDE:g} kW; mark a missing one with NaN")
        readings[np.isnan(self._expected).any(axis=(1, 2))] = np.nan
        alarm, reset = self._knowledge.learn(Readings(np.nan_to_num(self._expected), readings), self.days + 1)
        self.days, self._expected = self.days + 1, None
        return Alarms(self._named(alarm), self._named(reset))

    @property
    def badly_explained(self) -> tuple[str, ...]:
        """The prosumers that keep raising alarms: the signatures lack what they have, or they changed with no reset."""
        return self._named(self._knowledge.detector.badly_explained)

    def _named(self, marked: Mask) -> tuple[str, ...]:
        return tuple(self._setup.prosumers[at] for at in np.flatnonzero(marked))

    def to_bytes(self) -> bytes:
        """All that `save` writes, an open offer included."""
        arrays = self._knowledge.state() | ({} if self._expected is None else {"expected": self._expected})
        return pack({"format": FORMAT, "days": self.days, "setup": self._setup.model_dump(mode="json")}, arrays)

    @classmethod
    def from_bytes(cls, content: bytes, detection: Detection | None = None) -> Manager:
        """Read what `to_bytes` gave. `detection` takes the place of the saved one from now on."""
        header, arrays = unpack(content)
        if header.get("format") not in (1, FORMAT):
            raise InputError(f"this release reads saved managers of format 1 or 2, not {shown(header.get('format'))}")
        with located("setup"):
            setup = _Setup.model_validate(header.get("setup"))
        manager = cls(**{**dict(setup), "detection": detection or setup.detection})
        try:
            manager.days, manager._expected = int(header["days"]), arrays.get("expected")
            manager._knowledge.restore(arrays)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is damaged: {error}") from None
        return manager

    def save(self, path: str | Path) -> None:
        """Write the manager to a NumPy archive, an open offer included."""
        with replacing(Path(path)) as scratch:
            scratch.write_bytes(self.to_bytes())

    @classmethod
    def load(cls, path: str | Path) -> Manager:
        """Read what `save` wrote. A learner or a method of your own must be registered first."""
        with located(path):
            try:
                return cls.from_bytes(Path(path).read_bytes())
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror}") from None
