"""Readings that no home could have. Unless the user states a limit, a home's is

    the sum over its signatures of (a very high weight) * (the day's peak of the schedule), plus room for the unknown.

Of a group of choices, only the largest term counts.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from bips.basics.arrays import Floats, Mask
from bips.basics.display import some
from bips.basics.errors import InputError, shown
from bips.basics.fields import number
from learning.beliefs.base import Belief
from learning.beliefs.prior import Prior

_WEIGHT_SDS, _NOISE_SDS = 4, 8
_UNKNOWN_DEVICES_KW = 25  # The largest chargers for homes draw 22 kW.


def _checked(limit: object) -> object:
    if limit is None or limit == "auto":
        return limit
    if isinstance(limit, str | bool) or number(limit) <= 0:
        raise InputError(f"must be a number of kW above 0, or 'auto', or not set (None), not {shown(limit)}")
    return number(limit)


ReadingLimit = Annotated[float | Literal["auto"] | None, PlainValidator(_checked), PlainSerializer(lambda limit: limit)]


def plausible_kw(prior: Prior, belief: Belief, schedules: Floats, noise_sd_kw: float) -> Floats:
    """Each prosumer's limit in either direction, for schedules of shape (prosumers, signatures, steps)."""
    mean, sd = prior.moments()
    high_weights = np.maximum(np.abs(mean), np.abs(belief.mean())) + _WEIGHT_SDS * sd
    peaks_kw = high_weights * np.abs(schedules).max(axis=2)
    for group in map(prior.positions, prior.choices):
        peaks_kw[:, group] = peaks_kw[:, group].max(axis=1, keepdims=True) / len(group)
    return np.asarray(peaks_kw.sum(axis=1) + _UNKNOWN_DEVICES_KW + _NOISE_SDS * noise_sd_kw)


def glitches(readings_kw: Floats, limits_kw: Floats) -> Mask:
    """The readings beyond their prosumer's limit. Where those are most of its day, as in a wrong unit, all of it."""
    beyond, present = np.abs(readings_kw) > limits_kw[:, None], ~np.isnan(readings_kw)
    mostly = 2 * beyond.sum(axis=1) > present.sum(axis=1)
    return np.asarray(beyond | (present & mostly[:, None]))


def described(readings_kw: Floats, marked: Mask, limits_kw: Floats, meters: Sequence[str]) -> str:
    cases = []
    for at in np.flatnonzero(marked.any(axis=1)).tolist():
        step = np.nanargmax(np.abs(readings_kw[at]))
        cases.append(
            f"{marked[at].sum()} of {shown(meters[at])} "
            f"({readings_kw[at, step]:g} kW in step {step}, where its limit is {limits_kw[at]:.0f})"
        )
    return (
        f"readings that no home could have are left out as glitches: {some(cases)}. "
        "If they are real, raise the manager's reading_limit_kw, or set it to None"
    )
