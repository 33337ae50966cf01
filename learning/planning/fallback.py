"""A search of bounded effort, for a study's days that dispatch cannot price."""

from bips import Day, Options, Solution
from decomposition import solve
from decomposition.methods.column_generation import is_small


def searched(day: Day, options: Options, good_gap: float, bound: bool) -> Solution:
    """`auto` with one pass of column generation; and with two, unless that came within `good_gap` of the dispatch."""
    found = solve(day, "auto:passes=1", options)
    if found.status == "infeasible" or found.gap <= good_gap or is_small(day):
        return found
    return solve(day, f"auto:passes=2:bound={str(bound).lower()}", options)
