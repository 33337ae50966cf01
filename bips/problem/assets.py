"""The signatures that the leader runs itself. They answer no price, so all that matters is what they can do.

Their weighted power joins the net import, behind no feeder. The leader pays, and owes, their weighted own costs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics import limits
from bips.basics.arrays import Floats, Mask, frozen
from bips.basics.errors import InputError, located, shown
from bips.basics.fields import number
from bips.lp.named import NamedLp
from bips.lp.program import LinearProgram
from bips.lp.squares import with_secants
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

    @property
    def are_convex(self) -> bool:
        return all(follower.is_convex for follower in self.followers)

    def violations(self, schedules: Floats) -> Floats:
        return self.fleet.violations(np.arange(len(self)), schedules)

    def own_costs(self, schedules: Floats) -> float:
        return float(self.weights @ self.fleet.own_costs(np.arange(len(self)), schedules)) if len(self) else 0.0

    def least_cost(self, prices: Floats, own_share: float) -> float:
        """The least value of `prices @ their weighted power + own_share * their weighted own costs`."""
        kinds = np.arange(len(self))
        power, own_costs = self.fleet.minimise(kinds, prices[None], np.zeros_like(kinds), own_share)
        return float(self.weights @ (power @ prices + own_share * own_costs))

    @cached_property
    def exact(self) -> AssetColumns:
        return AssetColumns([follower.lp for follower in self.followers], self.weights)

    @cached_property
    def linear(self) -> AssetColumns:
        """With secants in place of any squares, for the LPs that only look for solutions."""
        return AssetColumns([with_secants(follower.lp) for follower in self.followers], self.weights)


class AssetColumns:
    """The assets' programs side by side. There must be some.

    Attributes:
        load: Their weighted power in each step, as a matrix on the columns.
        own_rate, square: Their weighted own cost is `own_rate @ z + square @ z**2`, up to the squares' constant.
    """

    def __init__(self, lps: Sequence[LinearProgram], weights: Floats) -> None:
        self._lps, self._matrix, steps = lps, sp.block_diag([lp.matrix for lp in lps]), lps[0].steps
        sizes = [len(lp.lower) for lp in lps]
        self._power = np.cumsum([0, *sizes])[:-1, None] + np.arange(steps)
        where = np.tile(np.arange(steps), len(lps)), self._power.ravel()
        self.load: Any = sp.csr_array((np.repeat(weights, steps), where), shape=(steps, sum(sizes)))
        self.own_rate = np.repeat(weights, sizes) * np.concatenate(
            [lp.tangent(np.zeros(len(lp.lower)))[0] for lp in lps]
        )
        self.integer = np.concatenate([lp.is_integer for lp in lps])
        self.square = np.repeat(weights, sizes) * self._joined("square_rate")

    def _joined(self, name: str) -> Floats:
        return np.concatenate([getattr(lp, name) for lp in self._lps])

    def add_to(self, lp: NamedLp, own_share: float) -> None:
        """Add the columns and the rows `assets`, unless they are there, and this share of their own costs."""
        if "assets" not in lp.columns:
            lp.add_columns("assets", lower=self._joined("lower"), upper=self._joined("upper"))
            lp.add_rows(
                "assets", {"assets": self._matrix}, lower=self._joined("row_lower"), upper=self._joined("row_upper")
            )
        lp.integer["assets"] = self.integer
        lp.cost[lp.columns["assets"]] += own_share * self.own_rate
        lp.squares["assets"] = lp.squares.get("assets", 0) + own_share * self.square

    def hold(self, lp: NamedLp, schedules: Floats, is_held: Mask) -> None:
        """Fix the power of these assets at their schedules."""
        columns = lp.columns["assets"].start + self._power[is_held]
        lp.lower[columns] = lp.upper[columns] = schedules[is_held]

    def schedules(self, lp: NamedLp, point: Floats) -> Floats:
        return np.asarray(point[lp.columns["assets"]][self._power])
