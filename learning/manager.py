"""The community manager: ask it for tomorrow's prices, then tell it the meter readings. It never sees true weights."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bips import Day, InputError, Options
from bips.basics.arrays import Floats, Mask
from bips.basics.atomic import replacing
from bips.basics.deadline import Deadline
from bips.basics.errors import Refused, located, shown, unknown
from bips.problem.day import require_day
from bips.problem.features import refuse_all_but
from bips.problem.options import GivenOptions
from decomposition.methods.registry import choose
from learning.beliefs.base import Belief
from learning.beliefs.change import Detection
from learning.beliefs.glitches import ReadingLimit, described, glitches, plausible_kw
from learning.beliefs.meters import GivenMeters, Meters, joined, left
from learning.beliefs.prior import Prior
from learning.knowledge import Knowledge
from learning.learners import Noise, habits_of, learner_parts
from learning.meter_table import read_table
from learning.planning import policies
from learning.planning.fallback import price_of_a_breach
from learning.planning.hedge import check_hedgeable
from learning.planning.offer import PASS_THROUGH, Offer, check_hedging, check_method, make_offer
from learning.planning.outside_option import with_costs_alone
from learning.planning.reserve import belief_variance, reserve_for, with_expected_penalty
from learning.planning.rule_reserve import limits_on_loads, row_errors, with_rule_reserves
from learning.saved import Saved, Setup
from learning.streams import stream


@dataclass(frozen=True)
class Alarms:
    """What one day's readings showed, as the names of meters. A home's own meter has the home's name.

    Attributes:
        surprising: Those whose readings the belief did not expect.
        reset: Those of them that went back to the prior.
        glitches: Those of them with a reading that no home could have, which was left out.
    """

    surprising: tuple[str, ...]
    reset: tuple[str, ...]
    glitches: tuple[str, ...] = ()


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
        reserve: Keep room for errors under the capacity, and under every rule on loads. The default is the learner's.
        reading_limit_kw: A reading beyond this, in either direction, is left out with a warning. `"auto"` sets each
            home's limit by its signatures, and `None` learns from every reading. A shared meter has the sum of its
            homes' limits.
        meters: `"own"` for a meter in each home, `"community"` for one in all, or the homes behind each shared meter,
            as `{"north": ["anna", "bo"]}`. A home that is not named there keeps a meter of its own.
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
        reading_limit_kw: ReadingLimit = "auto",
        meters: GivenMeters = "own",
        seed: int = 0,
    ) -> None:
        if isinstance(prosumers, str):
            raise InputError(f"Manager: prosumers: must be a list of names, not the text {shown(prosumers)}")
        habits = habits_of(str(learner))
        with located("Manager"):
            self._setup = setup = Setup(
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
                reading_limit_kw=reading_limit_kw,
                meters=meters,
                seed=seed,
            )
        check_method(method, setup.options)
        self._belief_type, self._policy = learner_parts(learner)
        self._hedges = getattr(self._policy, "func", self._policy) is policies.many
        if self._hedges:
            check_hedging(method, setup.options)
        self._knowledge = self._at_the_prior(setup)
        self.days = 0  # The days that it has been told.
        self._expected: Floats | None = None  # The open offer's schedules; NaN where a reading would be of no use.

    def _at_the_prior(self, setup: Setup) -> Knowledge:
        meters, new_belief = Meters(setup.meters, setup.prosumers), partial(self._belief_type, setup.prior)
        # A subclass does not inherit that consent, since its own code would be passed over.
        if meters.shared and not vars(type(new_belief(1))).get("takes_shared_meters"):
            raise Refused(
                f"the learner {setup.learner} cannot take shared meters: its belief treats homes as independent. "
                "Use another learner, or set the belief's takes_shared_meters"
            )
        return Knowledge(new_belief, meters, setup.detection, setup.noise_sd_kw, setup.noise == "learned")

    @property
    def belief(self) -> Belief:
        """What has been learned of the weights so far."""
        return self._knowledge.belief

    @belief.setter
    def belief(self, belief: Belief) -> None:
        if self._knowledge.shared:
            raise InputError("a manager with shared meters cannot be given another belief")
        self._knowledge.own = belief

    @property
    def prosumers(self) -> tuple[str, ...]:
        """The members, in the order that days must have."""
        return self._setup.prosumers

    @property
    def meters(self) -> dict[str, tuple[str, ...]]:
        """Each meter's homes, in the order that readings must have: the shared meters, and then the others."""
        return self._knowledge.meters.homes()

    @property
    def reading_limit_kw(self) -> ReadingLimit:
        """The argument of that name. It may be set at any time."""
        return self._setup.reading_limit_kw

    @reading_limit_kw.setter
    def reading_limit_kw(self, limit: ReadingLimit) -> None:
        self._setup = self._setup.changed(reading_limit_kw=limit)

    def join(self, name: str, meter: str | None = None) -> None:
        """Add a member after the others, at the prior. If an offer is open, its meter's readings that day are not used.

        It goes behind the shared `meter`, which may be new. Without one it has its own, unless `meters="community"`.
        """
        if name in self.prosumers:
            raise InputError(f"{shown(name)} is a member already")
        self._change_members((*self.prosumers, name), joined(self._setup.meters, self.prosumers, name, meter))

    def leave(self, name: str) -> None:
        """Forget a member. If an offer is open, `tell` takes the meters that stay, but does not use one it shared."""
        if name not in self.prosumers:
            raise unknown("member", name, self.prosumers)
        if len(self.prosumers) == 1:
            raise InputError(f"{shown(name)} is the last member, and cannot leave")
        self._change_members(tuple(own for own in self.prosumers if own != name), left(self._setup.meters, name))

    def _change_members(self, names: tuple[str, ...], meters: GivenMeters) -> None:
        setup = self._setup.changed(prosumers=names, meters=meters)
        knowledge, before = self._at_the_prior(setup), set(self.meters.values())
        knowledge.carry_over(self._knowledge)
        if self._expected is not None:
            sent, unused = dict(zip(self.prosumers, self._expected, strict=True)), np.nan * self._expected[0]
            as_before = {home for homes in knowledge.meters.homes().values() if homes in before for home in homes}
            self._expected = np.array([sent[name] if name in as_before else unused for name in names])
        self._setup, self._knowledge = setup, knowledge

    def next_weights(self) -> Floats:
        """What the next `ask` will plan on: shape (prosumers, signatures), after an axis of samples if it hedges."""
        setup = self._setup
        weights = np.asarray(self._policy(self.belief, stream(setup.seed, self.days + 1, "policy")), dtype=float)
        shape = (len(setup.prosumers), len(setup.prior.signatures))
        if weights.ndim > 3 or weights.shape[-2:] != shape or not np.isfinite(weights).all():
            raise InputError(f"the policy must return finite weights of shape {shape}, not {weights.shape}")
        return self._knowledge.meters.clipped(weights) if setup.clip_samples else weights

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
        typical = day.best_responses(np.tile(day.leader.retail, (count, 1))).reshape(count, -1, steps)
        from_weights = belief_variance(self.belief, typical).mean() if weights.ndim == 2 else 0.0  # A hedge sees it.
        careful = with_expected_penalty(day, *self._load_error(steps, from_weights))
        if not len(limits_on_loads(day)):
            return careful
        random = stream(self._setup.seed, self.days + 1, "reserve")
        errors = row_errors(day, self.belief, typical, self._knowledge.home_errors(steps), weights.ndim == 3, random)
        return with_rule_reserves(careful, errors, price_of_a_breach(day), self._setup.options.time_limit / 3)

    def _load_error(self, steps: int, from_weights: Floats | float) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the community's load less the plan's."""
        bias, variance = self._knowledge.community_error(steps)
        return bias, np.sqrt(variance + from_weights)

    def check_leader(self, day: Day) -> None:
        """Refuse, without pricing it, a day that the method or the learner cannot take at any weights."""
        if self._hedges:
            check_hedgeable(day)
        if (method := self._setup.method) != PASS_THROUGH:
            choice = choose(method, self._setup.options)
            refuse_all_but(choice.accepts, day.with_weights(0 * day.weights), f"the method {choice.name}")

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
        weights, deadline = self.next_weights(), Deadline(setup.options.time_limit)
        planned, options = self.planned_day(day, weights), self.next_options()
        offer = make_offer(planned, weights, setup.method, options.within(deadline.left) if setup.reserve else options)
        self._expected = offer.schedules
        if not setup.reserve:
            return offer
        bias, spread = self._load_error(day.horizon.steps, belief_variance(self.belief, offer.schedules))
        return replace(offer, spread_kw=spread, reserve_kw=reserve_for(day, bias, spread))

    def tell(self, readings_kw: Any) -> Alarms:
        """Learn from the last offer's day: readings of shape (meters, steps), with NaN or None where missing.

        A DataFrame, in either orientation, or a dict is read by the meters' names, and in the order of its times.
        """
        if self._expected is None:
            raise InputError("there is no offer that these readings answer: call ask before each tell")
        meters = self._knowledge.meters
        with located("readings"):
            kw = read_table(readings_kw, meters.names, self._expected.shape[2], "meter" if meters.shared else "member")
        kw[meters.of_home[np.isnan(self._expected).any(axis=(1, 2))]] = np.nan  # Their homes changed since the offer.
        schedules = np.nan_to_num(self._expected)
        left_out = self._glitches(schedules, kw)
        kw[left_out] = np.nan
        glitched = np.asarray(left_out.any(axis=1))
        alarm, reset = self._knowledge.learn(schedules, kw, glitched, self.days + 1)
        self.days, self._expected = self.days + 1, None
        return Alarms(self._named(alarm), self._named(reset), self._named(glitched))

    def _glitches(self, schedules: Floats, kw: Floats) -> Mask:
        """Warn of the readings that a meter's homes could not have, and mark them."""
        setup, limit, meters = self._setup, self._setup.reading_limit_kw, self._knowledge.meters
        if limit == "auto":
            limits_kw = meters.summed(plausible_kw(setup.prior, self.belief, schedules, setup.noise_sd_kw))
        else:
            limits_kw = meters.summed(np.full(len(self.prosumers), np.inf if limit is None else limit))
        marked = glitches(kw, limits_kw)
        if marked.any():
            warnings.warn(f"day {self.days + 1}: {described(kw, marked, limits_kw, meters.names)}", stacklevel=3)
        return marked

    @property
    def badly_explained(self) -> tuple[str, ...]:
        """The meters that keep raising alarms: the signatures lack what is behind them, or it changed with no reset."""
        return self._named(self._knowledge.badly_explained)

    def _named(self, marked: Mask) -> tuple[str, ...]:
        return tuple(self._knowledge.meters.names[at] for at in np.flatnonzero(marked))

    def to_bytes(self) -> bytes:
        """All that `save` writes, an open offer included."""
        return Saved(self._setup, self.days, self._knowledge.state(), self._expected).to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes, detection: Detection | None = None) -> Manager:
        """Read what `to_bytes` gave. `detection` takes the place of the saved one from now on."""
        saved = Saved.from_bytes(content)
        manager = cls(**{**dict(saved.setup), "detection": detection or saved.setup.detection})
        manager.days, manager._expected = saved.days, saved.expected
        try:
            manager._knowledge.restore(saved.learned)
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
