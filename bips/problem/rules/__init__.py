"""The manager's rules. Importing a built-in type registers it."""

from bips.problem.rules.base import Rule, rule_types
from bips.problem.rules.budget import BudgetBalance
from bips.problem.rules.community import Community
from bips.problem.rules.expected_penalty import ExpectedPenalty
from bips.problem.rules.feeder import Feeder
from bips.problem.rules.network import Network
from bips.problem.rules.price_shapes import PriceBlocks, PriceRamp
from bips.problem.rules.rows import Rows

__all__ = [
    "BudgetBalance",
    "Community",
    "ExpectedPenalty",
    "Feeder",
    "Network",
    "PriceBlocks",
    "PriceRamp",
    "Rows",
    "Rule",
    "rule_types",
]
