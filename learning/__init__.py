"""Beliefs about the prosumers' weights, and the daily loop that learns them while it prices."""

from typing import TYPE_CHECKING, NoReturn

from bips.basics.public_names import not_exported
from learning.beliefs.base import Belief, Evidence
from learning.beliefs.change import Detection
from learning.beliefs.prior import Prior
from learning.learners import register_learner
from learning.manager import Alarms, Manager
from learning.planning.offer import Offer

__all__ = ["Alarms", "Belief", "Detection", "Evidence", "Manager", "Offer", "Prior", "register_learner"]

if not TYPE_CHECKING:  # A type checker that saw this function would accept any name.

    def __getattr__(name: str) -> NoReturn:
        raise not_exported(__name__, name)
