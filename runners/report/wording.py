"""How the terminal and the report speak of a cost. Methods always minimise, so a profit is minus their cost."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Wording(NamedTuple):
    maximises: str | None  # As the day's objective says.
    unit: str | None = None

    @property
    def word(self) -> str:
        return self.maximises or "cost"

    @property
    def worse(self) -> str:
        return "below" if self.maximises else "above"

    @property
    def headings(self) -> dict[str, str]:
        """By the names that those numbers have in files."""
        bound = "upper bound" if self.maximises else "lower bound"
        return {"cost": self.word, "cost_if_independent": f"{self.word} if independent", "lower_bound": bound}

    @property
    def worse_if_independent(self) -> str:
        return f"the {self.word} if independent is {'lower' if self.maximises else 'higher'}"

    def signed(self, cost: float) -> float:
        """The number that stands under such a heading. A profit of nothing is 0, not -0."""
        return 0.0 - cost if self.maximises else cost

    def axis(self, label: str) -> str:
        return f"{label} ({self.unit})" if self.unit else label


def _shared(values: Iterable[str | None]) -> str | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def wording_of(*variants: Any) -> Wording:
    """For the `Results` of variants that stand side by side. They speak of costs, or of no unit, where they differ."""
    return Wording(_shared(own.objective.maximises for own in variants), _shared(own.unit for own in variants))


def headline_wording(*variants: dict[str, Any]) -> Wording:
    """The same for their headline figures."""
    return Wording(_shared(own["maximises"] for own in variants), _shared(own["unit"] for own in variants))
