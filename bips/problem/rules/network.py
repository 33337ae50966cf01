"""Line and voltage limits on a radial grid.

All rows are in kW. A voltage's row is the one load at its bus that would lower that voltage as much as all loads do.
Only buses with a prosumer need one: no power starts or ends at another, so its voltage is between its neighbours'.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator

from bips.basics.arrays import Floats
from bips.basics.errors import InputError, located, shown
from bips.basics.fields import NonNegative, Positive
from bips.problem.rules.base import Rule
from bips.problem.rules.community import Community
from bips.problem.rules.radial import Bus, Line, paths, rooted
from bips.problem.rules.rows import Rows

if TYPE_CHECKING:
    import pandas as pd

_MOST_COEFFICIENTS = 10**7
_PerUnit = Annotated[Positive, Field(le=2)]


class Network(Rule, type="network"):
    """Line and voltage limits on a radial low-voltage grid, by LinDistFlow, which has no losses.

    Args:
        root: The bus whose voltage is fixed.
        lines: One tree. Each has `ends` and `r_ohm`, and may have `x_ohm` and `limit_kw`.
        prosumers: Every prosumer's bus, by name.
        nominal_kv: The voltage between phases.
        root_pu: The root's voltage, per unit.
        min_pu: The lowest voltage at any bus.
        max_pu: The highest.
        power_factor: That of every net load.
        penalty: Paid for each kWh by which a row is broken, like the capacity's. Without it, that is forbidden.
    """

    root: Bus
    lines: tuple[Line, ...] = Field(min_length=1)
    prosumers: dict[str, Bus] = Field(min_length=1)
    nominal_kv: Annotated[Positive, Field(ge=0.01)] = 0.4
    root_pu: _PerUnit = 1.0
    min_pu: _PerUnit = 0.9
    max_pu: _PerUnit = 1.1
    power_factor: Annotated[Positive, Field(le=1)] = 1.0
    penalty: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.min_pu <= self.root_pu <= self.max_pu:
            raise InputError(
                f"root_pu: {self.root_pu:g} is not from min_pu, {self.min_pu:g}, to max_pu, {self.max_pu:g}"
            )
        self.tree()
        return self

    def __hash__(self) -> int:
        return hash((self.root, self.lines, frozenset(self.prosumers.items())))

    @classmethod
    def from_networkx(cls, tree: Any, root: Any, prosumers: Mapping[str, Any], **fields: Any) -> Self:
        """Each edge holds `r_ohm`, and may hold `x_ohm` and `limit_kw`. A bus is named `str(node)`."""
        with located("network"):
            if twice := [name for name, count in Counter(map(str, tree)).items() if count > 1]:
                raise InputError(f"two buses have the name {shown(twice[0])}")
            if alone := [bus for bus in tree if not tree.degree(bus)]:
                raise InputError(f"the bus {shown(str(alone[0]))} is not connected to any other")
            lines = []
            for one, other, held in tree.edges(data=True):
                with located(f"the line from {one} to {other}"):
                    lines.append(Line.model_validate({**held, "ends": (str(one), str(other))}))
            buses = {name: str(bus) for name, bus in prosumers.items()}
            return cls(root=str(root), lines=tuple(lines), prosumers=buses, **fields)

    @classmethod
    def from_pandapower(
        cls, net: Mapping[str, Any] | str | PathLike[str], prosumers: Mapping[str, int] | Sequence[str], **fields: Any
    ) -> Self:
        """Read a net, or the file that `pandapower.to_json` wrote of it. A bus is named by its index.

        `prosumers` gives each one's bus; or it is only their names, and they take the places of the net's loads.
        A line's limit is the power that draws its rated current at `min_pu`. What is left out gets a warning.
        """
        from bips.problem.rules.pandapower_import import read_net

        settings = {name: cls.model_fields[name].default for name in ("min_pu", "power_factor")} | fields
        with located("the pandapower net"):
            if "nominal_kv" in fields:
                raise InputError("nominal_kv: is the net's own, and cannot be set")
            tree, root, buses, own = read_net(net, prosumers, settings["min_pu"] * settings["power_factor"])
        return cls.from_networkx(tree, root, buses, **own | fields)

    def tree(self) -> Any:
        """The grid as a networkx tree, whose edges point away from the root and hold their number in `lines`."""
        return rooted(self.root, self.lines, self.prosumers)

    def _fall_a_kw(self) -> Floats:
        """By how much a kW on each line lowers the squared voltage behind it."""
        kvar_a_kw = math.tan(math.acos(self.power_factor))
        ohm = np.array([line.r_ohm + kvar_a_kw * line.x_ohm for line in self.lines])
        return np.asarray(2 * ohm / (1000 * self.nominal_kv**2))

    def _places(self, names: Sequence[str]) -> list[str]:
        if missing := [name for name in names if name not in self.prosumers]:
            raise InputError(f"{shown(missing[0])} has no bus; one that is outside this grid belongs at the root")
        return [self.prosumers[name] for name in names]

    def voltages(self, names: Sequence[str], loads_kw: Any) -> pd.DataFrame:
        """The voltage per unit, with a row for each bus and a column for each step.

        For a solution, `names` is `day.structure.prosumers` and `loads_kw` is `day.loads(solution.schedules)`.
        """
        import pandas as pd

        tree, loads = self.tree(), np.asarray(loads_kw, dtype=float)
        given, own = Counter(names), Counter(self.prosumers.keys())
        if given != own:
            odd = min((given - own) + (own - given))
            raise InputError(f"names: must be the network's prosumers, each once, but differ in {shown(odd)}")
        if loads.ndim != 2 or len(loads) != len(names) or not np.isfinite(loads).all():
            raise InputError(f"loads_kw: needs finite numbers of shape ({len(names)}, steps), not {loads.shape}")
        flows = paths(tree, self._places(names)).T @ loads
        squared = self.root_pu**2 - paths(tree, list(tree)) @ (self._fall_a_kw()[:, None] * flows)
        return pd.DataFrame(np.sqrt(np.maximum(squared, 0)), index=pd.Index(list(tree), name="bus"))

    def rows(self, community: Community) -> Rows:
        with located("prosumers"):
            community.positions(self.prosumers)
            places = self._places(community.prosumers)
        tree, fall, steps = self.tree(), self._fall_a_kw(), community.horizon.steps
        behind = paths(tree, places).T.tocsr()  # (lines, prosumers): 1 where the line carries that prosumer's load.
        loaded = np.flatnonzero(behind.sum(axis=1))
        limited = [at for at in loaded if self.lines[at].limit_kw is not None]
        limit_kw = np.array([self.lines[at].limit_kw for at in limited], dtype=float)

        # A bus with no impedance between it and the root has the root's voltage, and needs no row.
        occupied = list(dict.fromkeys(places))
        buses = [bus for bus, own in zip(occupied, paths(tree, occupied) @ fall, strict=True) if own > 0]
        feeding = paths(tree, buses)  # (buses, lines)
        own_fall = feeding @ fall  # Of each bus's squared voltage, for a kW at that bus.
        # A voltage's row holds the prosumers behind the first line of its path, which has the most behind it.
        in_voltage_rows = feeding.multiply(behind.sum(axis=1)).max(axis=1).sum()
        if (count := steps * (behind[limited].nnz + in_voltage_rows)) > _MOST_COEFFICIENTS:
            raise InputError(f"its rows would have {count:,.0f} coefficients; the limit is {_MOST_COEFFICIENTS:,}")
        voltage_rows = sp.diags_array(1 / own_fall) @ feeding @ sp.diags_array(fall) @ behind
        at_max_pu_kw = (self.root_pu**2 - self.max_pu**2) / own_fall
        at_min_pu_kw = (self.root_pu**2 - self.min_pu**2) / own_fall

        names = [f"line {' to '.join(self.lines[at].ends)}" for at in limited] + [f"voltage at {bus}" for bus in buses]
        entries = sp.vstack([behind[limited], voltage_rows]).tocoo()  # Of one step; every step has the same.
        row_by_step = steps * entries.row[:, None] + np.arange(steps)
        return Rows(
            [names, range(steps)],
            [(row_by_step, community.net_load[entries.col], entries.data[:, None])],
            lower=np.concatenate([-limit_kw, at_max_pu_kw])[:, None],
            upper=np.concatenate([limit_kw, at_min_pu_kw])[:, None],
            penalty=None if self.penalty is None else community.horizon.step_hours * self.penalty,
        )
