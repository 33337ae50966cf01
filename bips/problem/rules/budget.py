"""The rules on money. Every day has the first, and the second unless its objective waives it."""

import numpy as np

from bips.basics.errors import InputError
from bips.problem.rules.base import Rule
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows


class IndividualRationality(Rule):
    """No prosumer's bill plus own costs is above its outside cost."""

    def rows(self, community: Community) -> Rows:
        row = np.arange(len(community.prosumers))
        terms = [(row, community.bill, 1), (row, community.own_cost, 1)]
        return Rows([community.prosumers], terms, upper=community.outside_costs)

    def fault(self, row: str, excess: float) -> str:
        return f"{row}: its bill is above its outside cost"


class RevenueAdequacy(Rule):
    """The bills together cover what is owed."""

    def rows(self, community: Community) -> Rows:
        return Rows([], [(0, community.bill, 1), (0, community.owed, -1)], lower=0)

    def fault(self, row: str, excess: float) -> str:
        return f"the revenue does not cover what is owed, by {excess:.6f}"


class BudgetBalance(Rule, type="budget_balance"):
    """The bills together are no more than what is owed. With revenue adequacy, they equal it."""

    def rows(self, community: Community) -> Rows:
        if not community.revenue_adequacy:
            raise InputError("has no meaning under profit, or any objective without revenue adequacy; drop one of them")
        return Rows([], [(0, community.bill, 1), (0, community.owed, -1)], upper=0)


STANDING = (IndividualRationality(name="individual_rationality"), RevenueAdequacy(name="revenue_adequacy"))
