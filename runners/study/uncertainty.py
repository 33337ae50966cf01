"""What a study keeps of a manager that is unsure: how far its plan missed, its reserve, and its intervals."""

from typing import Any

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Mask
from learning import Belief, Offer
from runners.study.asset_records import assets_kw

UNCERTAINTY_COLUMNS = ("error_kw", "spread_kw", "planned_headroom_kw", "headroom_kw", "reserve_kw", "coverage")
_ROUNDING = 1e-9


def rms(values: Floats, axis: int | None = None) -> Any:
    return np.sqrt(np.mean(np.square(values), axis=axis))


def intervals_hold(belief: Belief, true: Floats, random: np.random.Generator) -> Mask:
    """Whether each true weight lies in the belief's central 90% interval. Both have shape (prosumers, signatures).

    The interval runs from the k-th smallest to the k-th largest of 20k - 1 samples. A further sample falls in it with
    a probability of exactly 90%, whatever the belief's shape.
    """
    tail = max(1, min(20, 500 // len(true)))
    samples = belief.sample(random, 20 * tail - 1)
    at_most, at_least = (samples <= true + _ROUNDING).sum(axis=0), (samples >= true - _ROUNDING).sum(axis=0)
    return np.asarray((at_most >= tail) & (at_least >= tail))


def uncertainty_record(real: Day, offer: Offer, net_kw: Floats, held: Mask) -> dict[str, Any]:
    """`net_kw` is the community's real load, and `held` has shape (prosumers, continuous weights)."""
    planned, capacity = np.einsum("ns,nst->t", offer.weights, offer.schedules), real.market.capacity_kw
    planned = planned + assets_kw(real, offer.asset_schedules).sum(axis=0)
    return {
        "error_kw": float(rms(net_kw - planned)),
        "spread_kw": float(rms(offer.spread_kw)),
        "planned_headroom_kw": float((capacity - planned).min()),
        "headroom_kw": float((capacity - net_kw).min()),
        "reserve_kw": float(offer.reserve_kw.mean()),
        "coverage": float(held.mean()) if held.size else None,
        "coverage_by_signature": held.mean(axis=0).tolist(),
        "error_by_step": (net_kw - planned).round(4).tolist(),
        "spread_by_step": offer.spread_kw.round(4).tolist(),
    }
