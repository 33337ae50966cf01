"""Learners by name. A learner is a belief and a policy, and any two combine as `belief+policy`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

from bips import InputError
from bips.basics import own_options
from bips.basics.errors import located, unknown
from learning.beliefs.base import Belief
from learning.beliefs.gaussian import GaussianBelief
from learning.beliefs.prior import Prior
from learning.beliefs.structured import StructuredBelief
from learning.planning import policies
from learning.planning.policies import Policy

BeliefType = Callable[[Prior, int], Belief]
Noise = Literal["fixed", "learned"]


class Habits(NamedTuple):
    """What a learner does unless its manager is told otherwise."""

    noise: Noise = "fixed"
    reserve: bool = False


_HABITS: dict[str, Habits] = {}
_BELIEFS: dict[str, BeliefType] = {"gaussian": GaussianBelief, "structured": StructuredBelief}
_POLICIES: dict[str, Policy] = {"sample": policies.sample, "mean": policies.mean, "many": policies.many}
_LEARNERS = {
    "thompson": "gaussian+sample",
    "greedy": "gaussian+mean",
    "structured": "structured+mean",
    "cautious": "structured+many",
}
_BUILT_IN = {*_BELIEFS, *_POLICIES, *_LEARNERS}


def register_learner(
    name: str, belief: str | BeliefType, policy: str | Policy, *, noise: Noise = "fixed", reserve: bool = False
) -> None:
    """Name a learner. A belief or a policy of your own also gets this name, for use in `belief+policy`.

    Their keyword-only parameters become the learner's options, as in `cautious:samples=128`. `noise` and `reserve`
    are as for `Manager`.
    """
    if name in _BUILT_IN or "+" in name:
        raise InputError(f"a learner cannot be named {name!r}: the name is built in, or holds a +")
    if noise not in ("fixed", "learned"):
        raise unknown("noise", noise, ("fixed", "learned"))
    if not isinstance(belief, str):
        _BELIEFS[name] = belief
        belief = name
    if not isinstance(policy, str):
        _POLICIES[name] = policy
        policy = name
    _parts(f"{belief}+{policy}")  # Refuses an unknown part.
    _LEARNERS[name], _HABITS[name] = f"{belief}+{policy}", Habits(noise, reserve)


def _parts(name: str) -> tuple[BeliefType, Policy]:
    belief, plus, policy = _LEARNERS.get(name, name).partition("+")
    if not plus:
        raise unknown("learner", name, [*_LEARNERS, "BELIEF+POLICY"])
    if belief not in _BELIEFS:
        raise unknown("belief", belief, _BELIEFS)
    if policy not in _POLICIES:
        raise unknown("policy", policy, _POLICIES)
    return _BELIEFS[belief], _POLICIES[policy]


def learner_parts(text: str) -> tuple[BeliefType, Policy]:
    """The belief and the policy of `name:option=value`, each with the options that it declares."""
    name, stated = _name_and_options(text)
    belief, policy = _parts(name)
    with located(f"the learner {text}"):
        own_options.refuse_unknown(stated, own_options.declared(belief) | own_options.declared(policy))
        for_belief, for_policy = own_options.checked(belief, stated), own_options.checked(policy, stated)
    return partial(belief, **for_belief), partial(policy, **for_policy)


def habits_of(text: str) -> Habits:
    name, _ = _name_and_options(text)
    return _HABITS.get(name, Habits())


def _name_and_options(text: str) -> tuple[str, Mapping[str, Any]]:
    """A registered name is taken whole, even if it holds a colon."""
    return (text, {}) if text in _LEARNERS else own_options.split(text)


# Unlike the older names, a plug-in may take this one.
register_learner("robust", "structured", "mean", noise="learned", reserve=True)
