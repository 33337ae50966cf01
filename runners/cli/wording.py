"""How the terminal speaks of a cost and its bound. Methods always minimise, so a profit is minus their cost."""

from typing import NamedTuple


class Wording(NamedTuple):
    maximises: str | None  # As the day's objective says.

    @property
    def headings(self) -> dict[str, str]:
        """By the names that those numbers have in files."""
        word, side = (self.maximises, "upper") if self.maximises else ("cost", "lower")
        return {"cost": word, "cost_if_independent": f"{word} if independent", "lower_bound": f"{side} bound"}

    @property
    def worse_if_independent(self) -> str:
        return f"the {self.headings['cost_if_independent']} is {'lower' if self.maximises else 'higher'}"

    def signed(self, cost: float) -> float:
        """The number that stands under such a heading. A profit of nothing is 0, not -0."""
        return 0.0 - cost if self.maximises else cost
