"""The manager's rules and objectives. Importing a built-in type registers it."""

from bips.problem.rules.base import Objective, Rule, objective_types, rule_types
from bips.problem.rules.budget import BudgetBalance
from bips.problem.rules.community import Community
from bips.problem.rules.demand_charge import DemandCharge
from bips.problem.rules.expected_penalty import ExpectedPenalty
from bips.problem.rules.feeder import Feeder
from bips.problem.rules.network import Network
from bips.problem.rules.objectives import CommunityCost, Profit
from bips.problem.rules.price_shapes import PriceBlocks, PriceMean, PriceRamp
from bips.problem.rules.reserve import WithReserve
from bips.problem.rules.rows import Rows

__all__ = [
    "BudgetBalance",
    "Community",
    "CommunityCost",
    "DemandCharge",
    "ExpectedPenalty",
    "Feeder",
    "Network",
    "Objective",
    "PriceBlocks",
    "PriceMean",
    "PriceRamp",
    "Profit",
    "Rows",
    "Rule",
    "WithReserve",
    "objective_types",
    "rule_types",
]
