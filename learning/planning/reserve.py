"""Learn the community's error, and plan for the least expected penalty. That is a rule, so any method can."""

from dataclasses import dataclass, replace

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.problem.rules.expected_penalty import CHANCES, ExpectedPenalty, error_exceeded
from learning.beliefs.base import Belief
from learning.beliefs.meters import Meters
from learning.beliefs.noise import HOURS, KEPT_A_DAY, by_hour, hours_of, shrunk, without_the_meter
from learning.beliefs.shared import AllHomes

_NEGLIGIBLE_KW = 1e-3
_MOST_PERSISTENCE = 0.8
_NEAR = np.exp(-0.5 * ((np.arange(HOURS)[:, None] - np.arange(HOURS)) / 2.5) ** 2)  # Smooths over a few hours.


def with_expected_penalty(day: Day, bias_kw: Floats, spread_kw: Floats) -> Day:
    """The community's load less the plan's has this mean and this standard deviation, each of shape (steps,)."""
    if spread_kw.max() < _NEGLIGIBLE_KW or not day.market.penalty.any():
        return day
    rule = ExpectedPenalty(bias_kw=bias_kw.tolist(), spread_kw=spread_kw.tolist(), penalty=day.market.penalty.tolist())
    return day.with_market(replace(day.market, penalty=np.zeros(len(spread_kw)))).with_rules([*day.rules, rule])


def reserve_for(day: Day, bias_kw: Floats, spread_kw: Floats) -> Floats:
    """How far below the capacity a kWh's expected penalty is as high as the day's range of buying prices."""
    penalty = day.leader.penalty_rate[day.leader.overloads]
    chance = np.clip(np.ptp(day.leader.retail) / np.maximum(penalty, 1e-300), CHANCES[0], 0.5)
    return bias_kw + error_exceeded(chance) * spread_kw


def belief_variance(belief: Belief, schedules: Floats) -> Floats:
    """What the weights add to the community's variance in each step, for schedules by prosumer and signature."""
    if not isinstance(belief, AllHomes):
        return np.asarray(np.einsum("nkt,nkt->t", belief.covariance() @ schedules, schedules).clip(min=0))
    # Behind a shared meter the homes are not independent, and their total is far surer than their parts.
    variance = belief_variance(belief.own, schedules[belief.own_homes])
    for joint, homes in zip(belief.shared, belief.shared_homes, strict=True):
        variance += joint.load_covariance(schedules[homes]).diagonal()
    return variance


@dataclass(frozen=True, eq=False)
class HomeErrors:
    """What no signature explains of each home's load. A part of it is common to all meters, as the weather is."""

    meters: Meters
    community_bias_kw: Floats  # (steps,)
    community_variance: Floats  # (steps,)
    variance: Floats  # (meters, steps)
    correlation: Floats  # (meters,): from one step to the next.

    @property
    def bias_kw(self) -> Floats:
        return self.community_bias_kw / len(self.meters.prosumers)

    @property
    def common_share(self) -> float:
        """The correlation between any two meters that gives their sum the community's variance."""
        apart, in_step = self.variance.sum(), (np.sqrt(self.variance).sum(axis=0) ** 2).sum()
        return float(np.clip((self.community_variance.sum() - apart) / max(in_step - apart, 1e-300), 0, 1))

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Draws without the bias, of shape (count, prosumers, steps). Behind one meter, the homes are independent."""
        meter, steps, share = self.meters.of_home, self.variance.shape[1], self.common_share
        homes_behind = self.meters.sizes[meter, None, None]
        z = random.standard_normal((len(meter), count, steps))
        # Only the mean of a meter's homes has a part in common with the other meters.
        mean, common = self.meters.pooled(z), random.standard_normal((count, steps)) / np.sqrt(homes_behind)
        z += np.sqrt(1 - share) * mean + np.sqrt(share) * common - mean
        correlation = self.correlation[meter, None]
        for step in range(1, steps):
            z[..., step] = correlation * z[..., step - 1] + np.sqrt(1 - correlation**2) * z[..., step]
        return np.asarray(z * np.sqrt(self.variance[meter, None] / homes_behind)).swapaxes(0, 1)


class CommunityError:
    """The homes' summed error. It varies more than they do apart, for they share the weather, which also lasts.

    So its mean is a learned share of yesterday's error, smoothed over the hours. All is kept for one home's worth, so
    that members may come and go, and readings be missing.
    """

    def __init__(self, meter_sd_kw: float) -> None:
        self._meter_variance = meter_sd_kw**2
        self.state: dict[str, Floats] = {name: np.zeros(HOURS) for name in ("squares", "counts", "yesterday")}
        self.state |= {name: np.zeros(1) for name in ("lagged", "lagged_squares")}

    def bias(self, prosumers: Floats | int, steps: int) -> Floats:
        state = self.state
        share = np.clip(state["lagged"] / np.maximum(state["lagged_squares"], 1e-300), 0, _MOST_PERSISTENCE)
        return np.asarray(prosumers * share * state["yesterday"][hours_of(steps)])

    def variance(self, prosumers: int, steps: int, meters: int) -> Floats:
        read = shrunk(self.state["squares"], self.state["counts"], 0.0)
        return prosumers * without_the_meter(read, self._meter_variance * meters / prosumers)[hours_of(steps)]

    def learn(self, residuals: Floats, homes: Indices) -> None:
        """Residuals have shape (meters, steps), with NaN where there is none. Each meter has so many `homes`."""
        count, state = (homes @ ~np.isnan(residuals)).astype(float), self.state
        total, yesterday = np.nansum(residuals, axis=0), state["yesterday"][hours_of(len(count))]
        surprise = total - self.bias(count, len(count))
        new = {"squares": by_hour(surprise**2 / np.maximum(count, 1)), "counts": by_hour(np.sign(count))}
        new |= {"lagged": (yesterday * total).mean(), "lagged_squares": (yesterday**2 * count).mean()}
        for name, values in new.items():
            state[name] = KEPT_A_DAY * state[name] + values
        state["yesterday"] = _NEAR @ by_hour(total) / np.maximum(_NEAR @ by_hour(count), 1)
