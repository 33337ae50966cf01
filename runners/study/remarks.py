"""What a reader must know before quoting a variant's headline figures."""

from typing import Any

from bips.basics.display import some
from bips.basics.own_options import split
from decomposition.recovery.ties import can_tie, relies_on_cooperation
from learning.planning.offer import PASS_THROUGH, wants_tie_proof
from learning.planning.rule_reserve import limits_on_loads
from runners.scenario.model import Scenario
from runners.study.results import STANDING_RULES, Results


def _rule_remarks(figures: dict[str, Any]) -> list[str]:
    said, own = [], [rule for rule in figures["rules"] if rule["rule"] not in STANDING_RULES]
    if broken := sorted((rule for rule in own if rule["broken_days"]), key=lambda rule: -rule["broken_days"]):
        named = [f"{rule['rule']} on {counted(rule['broken_days'], 'seed-day')}" for rule in broken]
        said.append(
            f"Rules without a penalty were broken: {some(named, 12)}. Neither cost nor regret charges for that, "
            "so they flatter those days."
        )
    if names := [rule["rule"] for rule in own if rule["broken_days_if_independent"] > rule["broken_days"]]:
        said.append(f"Independent devices would break these rules on more days, at no charge: {some(names, 12)}.")
    if count := figures["statuses"].get("overload"):
        days = counted(count, "seed-day")
        said.append(f"On {days} no plan was found within the hard limits on loads (status overload).")
    return said


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _clairvoyant_remarks(figures: dict[str, Any], is_priced: bool) -> list[str]:
    said, gap = [], figures["clairvoyant_largest_gap"]
    if count := figures["clairvoyant_days_with_gap"]:
        unproved = f"On {counted(count, 'day')} the clairvoyant's plan is not proved optimal."
        if gap is None:
            said.append(f"{unproved} No bound on it is known, so regret is only against the best plan that was found.")
        elif figures["maximises"]:  # It may be near zero, where a share says little.
            said.append(
                f"{unproved} It is the best that was found, so a learner may beat it. Against the planning capacity, "
                f"the optimal {figures['maximises']} may be higher by up to {figures['clairvoyant_above_bound']:,.1f} "
                "in all, and the regret may be too low by about as much."
            )
        else:
            shown = max(gap, 0.001)  # "At most 0.0%" would claim the proof.
            said.append(
                f"{unproved} Its gap is at most {shown:.1%}, and regret may be too low by that share of its cost."
            )
        if is_priced:
            said.append("The clairvoyant has its own search, so regret measures the method as well as the learning.")
    for key, benchmark in ("unproved", "central dispatch is"), ("at_retail", "retail prices are"):
        if count := figures[f"clairvoyant_days_{key}"]:
            days = counted(count, "day")
            said.append(f"On {days} no prices were found for the true weights; {benchmark} the benchmark.")
    if count := figures["clairvoyant_days_overloaded"]:
        days = counted(count, "day")
        if is_priced:  # Only a search for prices has failed, which proves nothing of the schedules.
            said.append(f"On {days} not even the clairvoyant found prices that keep the hard limits on loads.")
        else:
            said.append(f"On {days} no schedules of the true devices keep the hard limits, not even the clairvoyant's.")
    return said


def _optimum_remarks(figures: dict[str, Any]) -> list[str]:
    said = []
    if count := figures["optimum_days_unproved"]:
        side = f"an upper bound on the {figures['maximises']}" if figures["maximises"] else "a lower bound on the cost"
        said.append(f"On {counted(count, 'day')} the optimum is not proved, and {side} stands for it.")
    if count := figures["optimum_days_infeasible"]:
        said.append(f"On {counted(count, 'day')} there is no optimum: no prices keep every rule at the true weights.")
    if figures["optimal_cost"] is None:
        said.append("Some days have no optimal_cost, so it has no total.")
    return said


def _reserve_remarks(results: Results, figures: dict[str, Any]) -> list[str]:
    if count := results.days_without_reserve_on_rules:
        days = counted(count, "seed-day")
        return [f"An earlier release planned {days} of this folder, with a reserve under the capacity alone."]
    book = (day := results.world.date(1).known).rulebook
    guardable = {book.labels[rule] for rule in book.rule[limits_on_loads(day)]}
    is_broken = any(rule["broken_days"] and rule["rule"] in guardable for rule in figures["rules"])
    if is_broken and not results.scenario.keeps_reserve:
        return ["This manager plans up to each limit. With --set learning.reserve=true it keeps room for its errors."]
    return []


def _meter_remarks(results: Results, figures: dict[str, Any]) -> list[str]:
    said, shared, zone = [], results.world.meters.shared, results.world.date(1).known.rulebook.zone
    if names := [name for name, homes in shared.items() if len(set(zone[homes])) > 1]:
        said.append(
            f"The rules on loads treat homes behind the same meter differently ({some(names, 12)}). The manager "
            "cannot read those rules' loads, so it learns to keep them only slowly. Give each feeder its own meter."
        )
    if shared and (share := figures["share_of_bills_above_outside_cost"]):
        said.append(
            "Behind a shared meter, the manager cannot tell whose bill is high: "
            f"{max(share, 0.001):.1%} of the bills were above their outside cost."
        )
    return said


def _tie_remarks(scenario: Scenario, figures: dict[str, Any]) -> list[str]:
    """Retail prices may have ties, but do not count on how those are settled."""
    wanted = wants_tie_proof(scenario.method, scenario.options)
    advice = "" if wanted else " With --tie-proof, the methods auto and column-generation look for prices that do not."
    if relies_on_cooperation(figures["cost"], figures["independent_cost"]):
        return [f"These prices rely on cooperation: see the {figures['maximises'] or 'cost'} if independent.{advice}"]
    plans_on_ties = not wanted and split(scenario.method)[0] not in ("solver-free", PASS_THROUGH)
    if scenario.response == "independent" and plans_on_ties:
        return [f"These prices rely on cooperation, and got none.{advice}"]
    return []


def remarks(results: Results, figures: dict[str, Any]) -> list[str]:
    scenario, said = results.scenario, []
    if not figures["seeds"]:
        return ["Every seed failed."]
    if figures["seeds"] < scenario.seeds:
        said.append(f"Only {figures['seeds']} of {scenario.seeds} seeds finished, and the figures are over those.")
    if results.unit is None:
        said.append(f"Costs and regrets are values of the objective {results.objective.type_name}, in its own unit.")
    word, first_day = figures["maximises"] or "cost", results.world.date(1).known
    if can_tie(first_day).any():
        said += _tie_remarks(scenario, figures)
    if count := figures["statuses"].get("shortfall"):
        days = counted(count, "seed-day")
        said.append(f"On {days} no prices were found that cover the planned cost (status shortfall).")
    said += _rule_remarks(figures) + _reserve_remarks(results, figures) + _meter_remarks(results, figures)
    if withheld := figures["rule_breaking_days"]["withheld_gain"]:
        better = f"made {withheld:,.1f} more {word}" if figures["maximises"] else f"cost {withheld:,.1f} less"
        said.append(
            f"Days that broke a rule {better} than the clairvoyant's, who keeps it. That is no gain: their regret is 0."
        )
    for method, count in figures["methods"].items():
        if method != scenario.method:
            days = counted(count, "seed-day")
            said.append(f"On {days} {scenario.method} found no prices, and those of {method} went out.")
    said += _clairvoyant_remarks(figures, first_day.leader.is_priced) + _optimum_remarks(figures)
    if names := figures["badly_explained"]:
        said.append(f"The belief explains these prosumers' readings badly: {some(names, 12)}.")
    return said
