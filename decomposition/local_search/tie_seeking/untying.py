"""From prices at a tie to tie-proof ones nearby, at which each device does by itself what the leader wished.

1. Part the tied prices by a few margins: the more that load in a step costs the leader, the higher its price.
2. Push each price the way that the objective gains, as far as every response keeps its margin.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from bips.signatures.compiling import inlined, inner
from bips.signatures.kernels import copy, holds
from decomposition.local_search.groups import Group, Objective
from decomposition.local_search.oracles import Ask, Oracles, best_response, margin_of_other
from decomposition.local_search.tie_seeking.walk import Walk, accept, evaluate

_SPACINGS = np.array([2.1, 2.9, 4.3, 6.7, 13.0])  # In margins. Devices that scale their prices may need a later one.
_TIED = 1e-9


class Watch(NamedTuple):
    """The group's followers that can tie, with a weight or without, and their responses."""

    follower: Indices  # (watched,)
    is_store: Mask  # (watched,)
    flow: Floats  # (watched, slices, steps)
    margin: float


def usual_width(group: Group, margin: float) -> float:
    """By how much `parted` first moves a price, at most."""
    return float(_SPACINGS[1] * margin * len(np.unique(group.block)))


def dearest_first(group: Group, objective: Objective, random: np.random.Generator) -> Indices:
    """The blocks, by what load in them costs. Equal ones come in a random order."""
    blocks = random.permutation(np.unique(group.block))
    costs = np.bincount(group.block, objective.load.sum(axis=0))[blocks] / np.bincount(group.block)[blocks]
    return blocks[np.argsort(-costs.round(9), kind="stable")]


def parted(group: Group, prices: Floats, order: Indices, margin: float) -> Floats:
    """Candidates of shape (spacings, steps). Prices go down, unless they are tied with one at the band's lower edge."""
    rank = np.empty(len(prices), np.intp)
    rank[order] = np.arange(len(order))
    spacing = margin * _SPACINGS[:, None]
    width = spacing * (len(order) - 1)
    is_tied = np.abs(prices[:, None] - prices) < _TIED
    room_below = np.where(is_tied, prices - group.low, np.inf).min(axis=1)
    top = np.minimum(prices + np.maximum(width - room_below, 0), group.high)
    return np.asarray(np.maximum(top - spacing * rank[group.block], group.low))


@inner
def is_tie_proof(oracles: Oracles, watch: Watch, prices: Floats, answers_anew: bool, ask: Ask) -> bool:
    """Whether every response has the margin. Unless a store `answers_anew`, it must also keep its flow."""
    for at, follower in enumerate(watch.follower):
        if answers_anew:
            best_response(oracles, follower, prices, 1.0, watch.flow[at], ask)
        if watch.is_store[at]:
            has_margin = holds(oracles.tables[follower], oracles.keep[follower], prices, watch.flow[at], watch.margin)
        else:
            has_margin = margin_of_other(oracles, follower, prices, ask) > watch.margin
        if not has_margin:
            return False
    return True


@inlined
def _slope(group: Group, walk: Walk, objective: Objective, block: int) -> float:
    """What a unit of a block's price adds to the objective, while the responses stay."""
    slope = 0.0
    for t in range(len(group.block)):
        if group.block[t] == block:
            slope += objective.price[t]
            for device, member in enumerate(group.member):
                slope += objective.bill[member] * group.weight[device] * walk.power[device, t]
    return slope


@inner
def push(
    group: Group,
    oracles: Oracles,
    walk: Walk,
    objective: Objective,
    watch: Watch,
    order: Indices,
    distances: Floats,
    ask: Ask,
) -> tuple[float, float]:
    """Start from `walk.trial`, at which `watch` has the responses. Return the end's objective and violation.

    Each block tries each of the `distances`. Those that gain by rising go dearest first, and then the others cheapest
    first, so that each makes room for the next.
    """
    value, violation = evaluate(group, oracles, walk, objective, True, ask)
    accept(walk)
    for direction in 1, -1:
        for place in range(len(order)):
            block = order[place if direction == 1 else len(order) - 1 - place]
            if direction * _slope(group, walk, objective, block) >= 0:
                continue
            for distance in distances:
                price = min(max(walk.prices[block] + direction * distance, group.low[block]), group.high[block])
                if price == walk.prices[block]:
                    break
                copy(walk.prices, walk.trial)
                for t in range(len(group.block)):
                    if group.block[t] == block:
                        walk.trial[t] = price
                if is_tie_proof(oracles, watch, walk.trial, False, ask):
                    new_value, new_violation = evaluate(group, oracles, walk, objective, False, ask)
                    if (new_violation, new_value) < (violation, value):
                        accept(walk)
                        value, violation = new_value, new_violation
    return value, violation
