"""The community manager: ask it for tomorrow's prices, then tell it the meter readings. It never sees true weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from bips import Day, InputError, Options
from bips.basics import limits
from bips.basics.arrays import Floats, Mask
from bips.basics.atomic import replacing
from bips.basics.errors import located, shown
from bips.basics.fields import Positive, Settings
from decomposition.registry import choose
from learning import policies
from learning.alone import with_costs_alone
from learning.archive import pack, unpack
from learning.beliefs.base import Evidence
from learning.change import Detection, Detector
from learning.learners import learner_parts
from learning.offer import PASS_THROUGH, Offer, check_hedging, make_offer
from learning.prior import Prior
from learning.streams import stream

FORMAT = 1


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
    seed: int = Field(ge=0)


@dataclass(frozen=True)
class Alarms:
    """The prosumers whose readings the belief did not expect, and those of them that went back to the prior."""

    surprising: tuple[str, ...]
    reset: tuple[str, ...]


class Manager:
    """Every prosumer has the prior's signatures. `clip_samples` raises negative weights to zero before pricing.

    With `costs_alone`, a day's outside costs are ignored for what each prosumer would pay alone at the planned weights.
    """

    def __init__(
        self,
        prosumers: Sequence[str],
        prior: Prior,
        *,
        learner: str = "thompson",
        method: str = "dispatch",
        options: Options | None = None,
        detection: Detection | None = None,
        noise_sd_kw: float = 0.5,
        clip_samples: bool = True,
        costs_alone: bool = False,
        seed: int = 0,
    ) -> None:
        with located("Manager"):
            self._setup = setup = _Setup(
                prosumers=tuple(prosumers),
                prior=prior,
                learner=learner,
                method=method,
                options=options or Options(),
                detection=detection or Detection(),
                noise_sd_kw=noise_sd_kw,
                clip_samples=clip_samples,
                costs_alone=costs_alone,
                seed=seed,
            )
        if method != PASS_THROUGH:
            choose(method, setup.options)
        belief_type, self._policy = learner_parts(learner)
        if getattr(self._policy, "func", self._policy) is policies.many:
            check_hedging(method)
        self.belief = belief_type(setup.prior, len(setup.prosumers))
        self.days = 0  # The days that it has been told.
        self._detector = Detector(setup.detection, len(setup.prosumers), noise_sd_kw)
        self._expected: Floats | None = None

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
        return with_costs_alone(day) if self._setup.costs_alone else day

    def ask(self, day: Day) -> Offer:
        """Prices for a day, whose own weights are ignored. Asking again before `tell` replaces the offer."""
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
        return offer

    def tell(self, readings_kw: Any) -> Alarms:
        """Learn from the meters on the last offer's day: shape (prosumers, steps), with NaN or None where missing."""
        if self._expected is None:
            raise InputError("there is no offer that these readings answer: call ask before each tell")
        shape = (len(self._expected), self._expected.shape[2])
        try:
            readings = np.array(readings_kw, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"readings: must be numbers of shape {shape}, with NaN or None where missing") from None
        if readings.shape != shape:
            raise InputError(f"readings: must have the shape (prosumers, steps) = {shape}, not {readings.shape}")
        if (np.abs(readings) > limits.MAGNITUDE).any():
            raise InputError(f"readings: must be within ±{limits.MAGNITUDE:g} kW; mark a missing one with NaN")
        evidence = Evidence.of(self._expected, readings, self._setup.noise_sd_kw)
        alarm, reset = self._detector.observe(self.belief, evidence, self.days + 1)
        if reset.any():
            self.belief.reset(reset)
        self.belief.update(evidence)
        self.days, self._expected = self.days + 1, None
        return Alarms(self._named(alarm), self._named(reset))

    @property
    def badly_explained(self) -> tuple[str, ...]:
        """The prosumers that keep raising alarms: the signatures lack what they have, or they changed with no reset."""
        return self._named(self._detector.badly_explained)

    def _named(self, marked: Mask) -> tuple[str, ...]:
        return tuple(self._setup.prosumers[at] for at in np.flatnonzero(marked))

    def to_bytes(self) -> bytes:
        """All that `save` writes, an open offer included."""
        arrays = {f"belief.{name}": values for name, values in self.belief.state().items()}
        arrays |= {f"detector.{name}": values for name, values in self._detector.state.items()}
        arrays |= {} if self._expected is None else {"expected": self._expected}
        return pack({"format": FORMAT, "days": self.days, "setup": self._setup.model_dump(mode="json")}, arrays)

    @classmethod
    def from_bytes(cls, content: bytes, detection: Detection | None = None) -> Manager:
        """`detection` takes the place of the saved one from now on."""
        header, arrays = unpack(content)
        if header.get("format") != FORMAT:
            raise InputError(f"this release reads saved managers of format {FORMAT}, not {shown(header.get('format'))}")
        with located("setup"):
            setup = _Setup.model_validate(header.get("setup"))
        manager = cls(**{**dict(setup), "detection": detection or setup.detection})
        try:
            manager.days, manager._expected = int(header["days"]), arrays.get("expected")
            manager.belief.restore({name[7:]: values for name, values in arrays.items() if name.startswith("belief.")})
            for name, values in manager._detector.state.items():
                values[:] = arrays[f"detector.{name}"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is damaged: {error}") from None
        return manager

    def save(self, path: str | Path) -> None:
        with replacing(Path(path)) as scratch:
            scratch.write_bytes(self.to_bytes())

    @classmethod
    def load(cls, path: str | Path) -> Manager:
        """A learner or a method of your own must be registered first."""
        with located(path):
            try:
                return cls.from_bytes(Path(path).read_bytes())
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror}") from None
