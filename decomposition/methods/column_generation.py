"""The method `column-generation`: Dantzig-Wolfe over the price groups, for days that dispatch cannot price."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from bips import Day, Options, Solution
from decomposition.column_generation.offers import NAME
from decomposition.column_generation.passes import ColumnGeneration
from decomposition.incumbent import Incumbent
from decomposition.methods.opening import open_by_dispatch

PassCount = Annotated[int | None, Field(gt=0)]


def column_generation(day: Day, options: Options, *, passes: PassCount = None, bound: bool = True) -> Solution:
    """With `passes`, it stops after that many. Without `bound`, it only looks for solutions."""
    incumbent = Incumbent(day, options)
    with suppress(TimeoutError):
        open_by_dispatch(incumbent)
        if not incumbent.finished:
            ColumnGeneration(incumbent, passes, proves=bound).run()
    result = incumbent.result("column generation stopped")
    return result if result.status == "shortfall" else replace(result, method=NAME)
