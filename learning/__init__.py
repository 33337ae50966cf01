"""Beliefs about the prosumers' weights, and the daily loop that learns them while it prices."""

from learning.beliefs.base import Belief, Evidence
from learning.beliefs.change import Detection
from learning.beliefs.prior import Prior
from learning.learners import register_learner
from learning.manager import Alarms, Manager
from learning.planning.offer import Offer

__all__ = ["Alarms", "Belief", "Detection", "Evidence", "Manager", "Offer", "Prior", "register_learner"]
