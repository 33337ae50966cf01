"""Beliefs about the prosumers' weights, and the daily loop that learns them while it prices."""

from learning.beliefs.base import Belief, Evidence
from learning.change import Detection
from learning.learners import register_learner
from learning.manager import Alarms, Manager
from learning.offer import Offer
from learning.prior import Prior

__all__ = ["Alarms", "Belief", "Detection", "Evidence", "Manager", "Offer", "Prior", "register_learner"]
