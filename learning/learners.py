"""Learners by name. A learner is a belief and a policy, and any two combine as `belief+policy`."""

from collections.abc import Callable

from bips import InputError
from bips.basics.errors import unknown
from learning import policies
from learning.beliefs.base import Belief
from learning.beliefs.gaussian import GaussianBelief
from learning.beliefs.structured import StructuredBelief
from learning.policies import Policy
from learning.prior import Prior

BeliefType = Callable[[Prior, int], Belief]

_BELIEFS: dict[str, BeliefType] = {"gaussian": GaussianBelief, "structured": StructuredBelief}
_POLICIES: dict[str, Policy] = {"sample": policies.sample, "mean": policies.mean, "many": policies.many}
_LEARNERS = {
    "thompson": "gaussian+sample",
    "greedy": "gaussian+mean",
    "structured": "structured+mean",
    "cautious": "structured+many",
}
_BUILT_IN = {*_BELIEFS, *_POLICIES, *_LEARNERS}


def register_learner(name: str, belief: str | BeliefType, policy: str | Policy) -> None:
    """Name a learner. A belief or a policy of your own also gets this name, for use in `belief+policy`."""
    if name in _BUILT_IN or "+" in name:
        raise InputError(f"a learner cannot be named {name!r}: the name is built in, or holds a +")
    if not isinstance(belief, str):
        _BELIEFS[name], belief = belief, name
    if not isinstance(policy, str):
        _POLICIES[name], policy = policy, name
    learner_parts(f"{belief}+{policy}")
    _LEARNERS[name] = f"{belief}+{policy}"


def learner_parts(name: str) -> tuple[BeliefType, Policy]:
    belief, plus, policy = _LEARNERS.get(name, name).partition("+")
    if not plus:
        raise unknown("learner", name, [*_LEARNERS, "BELIEF+POLICY"])
    if belief not in _BELIEFS:
        raise unknown("belief", belief, _BELIEFS)
    if policy not in _POLICIES:
        raise unknown("policy", policy, _POLICIES)
    return _BELIEFS[belief], _POLICIES[policy]
