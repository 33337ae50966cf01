"""What a method returns, and the solution file, format 1, as plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from bips.basics.arrays import Floats, frozen
from bips.basics.display import span, summary_html
from bips.basics.errors import InputError, shown, unknown
from bips.basics.progress import Point
from bips.problem.binding import Standing, standings
from bips.problem.day import Day, require_day

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
Status = Literal["optimal", "feasible", "infeasible", "no_solution", "shortfall"]
PROVED = ("optimal", "infeasible")


@dataclass(frozen=True, eq=False)
class Solution:
    """What a method returns. Without a solution, its cost, prices and schedules are None.

    Attributes:
        status: `optimal` and `infeasible` are proved; `feasible` and `no_solution` are not. `shortfall` keeps every
            constraint but revenue adequacy, and comes only with the option `allow_shortfall`.
        lower_bound: The best bound on the cost that was proved.
        cost: The objective's value: the community's cost by default, and minus the profit for a retailer.
        prices: Per kWh, of shape (prosumers, steps).
        schedules: In kW and unweighted, of shape (devices, steps).
        method: The method that gave the answer.
        margin: Of tie-proof prices: how far every price may move before any device has a tie.
        notes: The method's warnings.
        statistics: Its times and sizes.
        history: The points `(seconds, cost, bound)` that it passed on its way.
        asset_schedules: In kW and unweighted, of shape (assets, steps); None on a day without assets.
        maximises: The objective's word for minus the cost, such as `profit`, if it has one.
        tie_proof: Whether that option was set. `infeasible` then says only that no tie-proof prices exist.
    """

    status: Status
    lower_bound: float = -math.inf
    cost: float | None = None
    prices: Floats | None = field(default=None, repr=False)
    schedules: Floats | None = field(default=None, repr=False)
    method: str = ""
    margin: float | None = None
    notes: tuple[str, ...] = ()
    statistics: Mapping[str, float] = field(default_factory=dict)
    history: tuple[Point, ...] = field(default=(), repr=False)
    asset_schedules: Floats | None = field(default=None, repr=False)
    maximises: str | None = field(default=None, repr=False)
    tie_proof: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        if self.status not in get_args(Status):
            raise InputError(f"status: must be one of {', '.join(get_args(Status))}, not {shown(self.status)}")
        expected = self.status not in ("infeasible", "no_solution")
        if any((part is not None) != expected for part in (self.cost, self.prices, self.schedules)):
            raise InputError(f"a solution that is {self.status} has {'' if expected else 'no '}cost, prices, schedules")
        if expected:
            vars(self).update(prices=frozen(self.prices), schedules=frozen(self.schedules))
        if self.asset_schedules is not None:
            vars(self).update(asset_schedules=frozen(self.asset_schedules))

    @property
    def gap(self) -> float:
        """`(cost - lower_bound) / max(1, abs(cost))`, or infinity without a solution."""
        return math.inf if self.cost is None else (self.cost - self.lower_bound) / max(1.0, abs(self.cost))

    def to_frame(self, day: Day, by: Literal["prosumer", "device", "asset"] = "prosumer") -> pd.DataFrame:
        """A row for each prosumer and step, with `price`, `load_kw` and that step's `bill`.

        By `device`, each row also has its `signature`, `type` and `weight`, and the unweighted `power_kw`. By `asset`,
        the rows are the leader's assets', with no price. The column `hour` counts from the day's start.
        """
        from bips.problem import frames

        if by not in (tables := ("prosumer", "device", "asset")):
            raise unknown("table", by, tables)
        prices, schedules = plan_of(day, self)
        if by == "asset":
            return frames.asset_frame(day, self.asset_schedules)
        return (frames.device_frame if by == "device" else frames.prosumer_frame)(day, prices, schedules)

    def _repr_html_(self) -> str:
        facts = {"Status": self.status, "Method": self.method or "-"}
        sign, value, bound = (
            (-1, self.maximises.capitalize(), "Upper bound") if self.maximises else (1, "Cost", "Lower bound")
        )
        facts |= {} if self.cost is None else {value: f"{sign * self.cost:,.5f}"}
        facts |= {bound: f"{sign * self.lower_bound:,.5f}"} if math.isfinite(self.lower_bound) else {}
        facts |= {"Gap": f"{self.gap:.4%}"} if math.isfinite(self.gap) else {}
        facts |= {} if self.prices is None else {"Prices": span(self.prices.min(), self.prices.max())}
        if self.asset_schedules is not None:
            power = self.asset_schedules.round(6) + 0.0
            facts["Assets"] = f"{len(power)}, at {span(power.min(), power.max())} kW unweighted"
        facts |= {} if self.margin is None else {"Margin": f"{self.margin:.3g} per kWh"}
        if "solve_seconds" in self.statistics:
            facts["Seconds"] = f"{self.statistics['solve_seconds'] + self.statistics.get('build_seconds', 0):.3g}"
        return summary_html("Solution", facts, self.notes)


def plan_of(day: Day, solution: Solution) -> tuple[Floats, Floats]:
    """The prices and the schedules. It refuses a solution that has none, or whose shapes are not the day's."""
    require_day(day)
    if solution.prices is None or solution.schedules is None:
        raise InputError(f"a solution that is {solution.status} has no prices or schedules")
    needed = (len(day.structure.prosumers), day.horizon.steps), (len(day.weights), day.horizon.steps)
    if (solution.prices.shape, solution.schedules.shape) != needed:
        raise InputError(f"this solution is of another day: its prices and schedules do not have the shapes {needed}")
    if len(day.assets) != (0 if solution.asset_schedules is None else len(solution.asset_schedules)):
        raise InputError(f"this solution is of another day: it needs schedules for {len(day.assets)} assets")
    return solution.prices, solution.schedules


def history_to_lists(solution: Solution) -> list[list[float | None]]:
    """The history for JSON, which has no infinity."""
    return [[value if math.isfinite(value) else None for value in point] for point in solution.history]


def _standing_to_dict(standing: Standing) -> dict[str, Any]:
    data: dict[str, Any] = {"name": standing.label, "rows": len(standing.rows), "binding": standing.binding}
    data |= {"worst_excess": standing.worst_excess, "penalty": standing.penalty}
    if standing.rows.cost_value.any():
        data["cost"] = standing.charge
    if standing.on_loads:
        arrays = {"values": standing.values, "lower": standing.rows.lower, "upper": standing.rows.upper}
        data |= {
            name: [value if math.isfinite(value) else None for value in own.tolist()] for name, own in arrays.items()
        }
    return data


def solution_to_dict(day: Day, solution: Solution) -> dict[str, Any]:
    """The content of a solution file."""
    bound, margin = solution.lower_bound, solution.margin
    data: dict[str, Any] = {"format": FORMAT, "status": solution.status, "method": solution.method}
    data |= {"lower_bound": bound if math.isfinite(bound) else None}
    data |= {"notes": list(solution.notes), "statistics": dict(solution.statistics)}
    if solution.history:
        data["history"] = history_to_lists(solution)
    if day.objective.maximises:
        data["maximises"] = day.objective.maximises
    if solution.tie_proof:
        data["tie_proof"] = True
    if margin is not None:
        data["margin"] = margin
    if solution.prices is not None and solution.schedules is not None:
        schedules = np.split(solution.schedules + 0.0, day.structure.starts[1:-1])
        data |= {"cost": solution.cost, "prices": solution.prices.tolist()}
        data |= {"schedules": [own.tolist() for own in schedules]}
        if solution.asset_schedules is not None:
            data["asset_schedules"] = (solution.asset_schedules + 0.0).tolist()
        rules = standings(day, solution.prices, solution.schedules, solution.asset_schedules)
        data["rules"] = [_standing_to_dict(standing) for standing in rules]
    return data


def solution_from_dict(data: Mapping[str, Any]) -> Solution:
    """Read the content of a solution file. It is not verified: `verify` does that."""
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f"format: this release reads solution files of format {FORMAT}, not {shown(data['format'])}")
    try:
        return Solution(
            data["status"],
            -math.inf if data.get("lower_bound") is None else data["lower_bound"],
            data.get("cost"),
            data.get("prices"),
            frozen([row for own in data["schedules"] for row in own]) if "schedules" in data else None,
            data.get("method", ""),
            data.get("margin"),
            tuple(data.get("notes", ())),
            dict(data.get("statistics", {})),
            tuple(
                Point(at, math.inf if cost is None else cost, -math.inf if bound is None else bound)
                for at, cost, bound in data.get("history", ())
            ),
            frozen(data["asset_schedules"]) if data.get("asset_schedules") else None,
            data.get("maximises"),
            bool(data.get("tie_proof")),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"this is not a solution file: {error}") from None
