"""What `bips price` prints of a solution: its figures, what the assets do, and how the rules stand."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from bips import CommunityCost, Day, Solution
from bips.basics.arrays import Floats
from decomposition.recovery.ties import BLUR, can_tie, ties_are_costly
from runners.cli.terminal import print_table
from runners.report.wording import Wording
from runners.study.asset_records import ASSET_FIGURES, asset_figures

COOPERATION_NOTE = (
    "these prices rely on cooperation: devices must settle ties in the manager's favour. "
    "--tie-proof looks for prices that do not"
)
_NOTABLE_LOSS = 0.01


def _money(day: Day, solution: Solution) -> dict[str, str]:
    """The community's cost is money already. Any other objective is shown with the leader's bills and payments."""
    if solution.prices is None or solution.schedules is None:
        return {}
    own_costs = day.own_costs(solution.schedules).sum()
    if isinstance(day.objective, CommunityCost):
        counted = "in" if day.market.count_own_costs else "not in"
        return {"own costs": f"{own_costs:.5f}, {counted} the cost"} if own_costs else {}
    paid = day.paid(solution.schedules, prices=solution.prices, asset_schedules=solution.asset_schedules)
    lines = {"bills": f"{day.bills(solution.prices, solution.schedules).sum():.5f}", "the leader pays": f"{paid:.5f}"}
    return lines | ({"own costs": f"{own_costs:.5f}, borne by the prosumers"} if own_costs else {})


def _figures(day: Day, solution: Solution, if_independent: float | None) -> dict[str, str]:
    wording, lines = Wording(day.objective.maximises), {"status": solution.status, "method": solution.method}
    if is_other := not isinstance(day.objective, CommunityCost):
        lines["objective"] = str(day.objective.type_name)
    for name, cost in ("cost", solution.cost), ("cost_if_independent", if_independent):
        if cost is not None:
            lines[wording.headings[name]] = f"{wording.signed(cost):.5f}"
    lines |= _money(day, solution)
    if math.isfinite(solution.lower_bound):
        of_bound = ", of the optimistic problem" if solution.tie_proof or solution.margin is not None else ""
        lines[wording.headings["lower_bound"]] = f"{wording.signed(solution.lower_bound):.5f}{of_bound}"
    if math.isfinite(solution.gap):
        lines["gap"] = f"{solution.gap:.4%}"
    if solution.schedules is not None and (day.rulebook.has_variables.any() or is_other):  # As under a demand charge.
        lines["highest import"] = f"{max(0, day.net_import(solution.schedules, solution.asset_schedules).max()):.3f} kW"
    if solution.margin is not None:
        lines["margin"] = f"{solution.margin:.3g} per kWh" if can_tie(day).any() else "any: no device can have a tie"
    return lines


def _asset_rows(day: Day, schedules: Floats) -> Iterator[tuple[str, ...]]:
    for asset, figures in zip(day.assets, asset_figures(day, schedules), strict=True):
        cells = (f"{figures[name]:.3f}" for name in ASSET_FIGURES)
        yield asset.name, str(asset.signature.type_name), f"{asset.weight:g}", *cells


def _rule_cells(rule: dict[str, Any]) -> tuple[str, ...]:
    return (
        rule["name"],
        f"{rule['rows']}",
        f"{rule['binding']}",
        f"{rule['worst_excess']:.4g}",
        f"{rule['penalty']:.5f}",
    )


def print_outcome(day: Day, solution: Solution, if_independent: float | None, rules: Sequence[dict[str, Any]]) -> None:
    """`rules` are as in the solution file."""
    lines = _figures(day, solution, if_independent)
    width = max(20, *map(len, lines))
    print("\n".join(f"{name:<{width}} {value}" for name, value in lines.items()), flush=True)
    if solution.asset_schedules is not None:
        print()
        header = "asset", "type", "weight", "takes kWh", "gives kWh", "largest kW"
        print_table(header, _asset_rows(day, solution.asset_schedules), left=2)
    if day.rules and rules:
        print()
        columns, cells = ["rule", "rows", "binding", "worst excess", "penalty"], [_rule_cells(rule) for rule in rules]
        if any("cost" in rule for rule in rules):
            columns.append("cost")
            cells = [(*own, f"{rule.get('cost', 0):.5f}") for own, rule in zip(cells, rules, strict=True)]
        print_table(columns, cells)


def independence_notes(day: Day, solution: Solution, if_independent: float) -> list[str]:
    """Why independent devices do worse than the plan, where that is worth a warning."""
    assert solution.cost is not None
    if ties_are_costly(day, solution, if_independent):
        if solution.margin is None:
            return [COOPERATION_NOTE]
        return [f"the margin is below the error of {BLUR:g} per kWh with which independent devices see their prices"]
    if (loss := if_independent - solution.cost) > _NOTABLE_LOSS * max(1, abs(solution.cost)):
        return [
            f"the devices' quadratic costs are so small that an error of {BLUR:g} per kWh in the prices that they see "
            f"loses {loss:.6g}"
        ]
    return []
