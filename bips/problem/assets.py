"""The signatures that the leader runs itself. They answer no price, so all that matters is what they can do.

Their weighted power joins the net import, behind no feeder. The leader pays, and owes, their weighted own costs.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics import limits
from bips.basics.arrays import Floats, Indices, frozen
from bips.basics.errors import InputError, located, shown
from bips.basics.fields import number
from bips.lp.named import NamedLp
from bips.problem.prosumer import Device
from bips.problem.structure import check_names
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from bips.signatures.horizon import Horizon


def _follower(asset: Device, horizon: Horizon) -> Follower:
    with located(f"asset {asset.name!r}"):
        with located("weight"):
            if number(asset.weight) < 0:
                raise InputError(f"must not be negative, but is {asset.weight:g}")
        return Follower.of(asset.signature, horizon)


class Assets:
    """`day.leader.assets`. Their schedules have shape (assets, steps), and are unweighted. Money is by the hour."""

    def __init__(self, devices: Sequence[Device], horizon: Horizon) -> None:
        if not isinstance(devices, Sequence) or not all(isinstance(device, Device) for device in devices):
            raise InputError(f"assets: must be a list of Devices, not {shown(devices)}")
        if len(devices) > limits.SIGNATURES_PER_PROSUMER:
            raise InputError(f"assets: the limit is {limits.SIGNATURES_PER_PROSUMER}")
        self.devices, self.names, self._steps = tuple(devices), [device.name for device in devices], horizon.steps
        check_names(self.names, "asset")
        self.followers = [_follower(device, horizon) for device in devices]
        self.weights = frozen([device.weight for device in devices])

    def __len__(self) -> int:
        return len(self.devices)

    @cached_property
    def fleet(self) -> Fleet:
        """Each asset is a kind of its own in it."""
        return Fleet(self.followers, self._steps)

    def violations(self, schedules: Floats) -> Floats:
        return self.fleet.violations(np.arange(len(self)), schedules)

    def own_costs(self, schedules: Floats) -> float:
        return float(self.weights @ self.fleet.own_costs(np.arange(len(self)), schedules)) if len(self) else 0.0

    def least_cost(self, prices: Floats, own_share: float) -> float:
        """The least value of `prices @ their weighted power + own_share * their weighted own costs`."""
        kinds = np.arange(len(self))
        power, own_costs = self.fleet.minimise(kinds, prices[None], np.zeros_like(kinds), own_share)
        return float(self.weights @ (power @ prices + own_share * own_costs))

    # Their LPs side by side

    @cached_property
    def power(self) -> Indices:
        """The columns that are a power, of shape (assets, steps)."""
        first = np.cumsum([0, *(len(follower.lp.lower) for follower in self.followers)])
        return np.asarray(first[:-1, None] + np.arange(self._steps))

    @cached_property
    def own_rate(self) -> Floats:
        """Each column's weighted own cost."""
        return np.concatenate(
            [own.lp.own_rate * weight for own, weight in zip(self.followers, self.weights, strict=True)]
        )

    @cached_property
    def load(self) -> Any:
        """Their weighted power in each step, as a matrix on the columns."""
        where = np.tile(np.arange(self._steps), len(self)), self.power.ravel()
        return sp.csr_array((np.repeat(self.weights, self._steps), where), shape=(self._steps, len(self.own_rate)))

    @cached_property
    def _matrix(self) -> Any:
        return sp.block_diag([follower.lp.matrix for follower in self.followers])

    def add_to(self, lp: NamedLp) -> None:
        """Add the columns and the rows `assets`, at no cost."""

        def joined(bound: str) -> Floats:
            return np.concatenate([getattr(follower.lp, bound) for follower in self.followers])

        lp.add_columns("assets", lower=joined("lower"), upper=joined("upper"))
        lp.add_rows("assets", {"assets": self._matrix}, lower=joined("row_lower"), upper=joined("row_upper"))

    def schedules(self, lp: NamedLp, point: Floats) -> Floats:
        """At a point of an LP to which the leader was added."""
        return point[lp.columns["assets"]][self.power] if len(self) else np.empty((0, self._steps))
