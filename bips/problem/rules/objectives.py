"""The built-in objectives."""

from typing import ClassVar

from bips.problem.rules.base import Objective
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows


class CommunityCost(Objective, type="community_cost"):
    """The default: all that the leader pays, and its members' own costs if the market counts them."""

    def rows(self, community: Community) -> Rows:
        return Rows([[]], [], cost=[(community.paid, 1), (community.own_cost, community.market.count_own_costs)])


class Profit(Objective, type="profit"):
    """A retailer's. Its `cost` is minus the profit: all that it pays, less the bills, which need not cover that."""

    revenue_adequacy: ClassVar[bool] = False
    maximises: ClassVar[str | None] = "profit"

    def rows(self, community: Community) -> Rows:
        return Rows([[]], [], cost=[(community.paid, 1), (community.bill, -1)])
