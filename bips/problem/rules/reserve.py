"""A rule with a reserve: soft copies of its rows on loads, some way inside their limits.

A tier on the upper side of a row costs  penalty * max(row + shift - upper limit, 0),  and one on the lower side
likewise. Tiers replace the penalty of a soft row. A hard row stays hard beside them.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from pydantic import Field, PlainSerializer, PlainValidator

from bips.basics.errors import InputError
from bips.basics.fields import NonNegative, Number
from bips.basics.records import from_record
from bips.problem.rules.base import Rule, rule_to_dict, rule_types
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows, check_entries


class Tier(NamedTuple):
    row: Annotated[int, Field(ge=0)]  # Its number among the rule's rows.
    side: Literal["upper", "lower"]
    shift: Number  # In the row's own unit.
    penalty: NonNegative


def _read(given: Any) -> Rule:
    return given if isinstance(given, Rule) else from_record(given, rule_types())


class WithReserve(Rule, type="with_reserve"):
    rule: Annotated[Rule, PlainValidator(_read), PlainSerializer(rule_to_dict)]
    tiers: tuple[Tier, ...] = Field(min_length=1)

    def rows(self, community: Community) -> Rows:
        plain = self.rule.rows(community)
        source, side, shift, penalty = map(np.array, zip(*self.tiers, strict=True))
        if source.max() >= len(plain):
            raise InputError(f"tiers: there is no row {source.max()}; the rule has {len(plain)}, counted from 0")
        is_upper, is_soft = side == "upper", plain.penalty < np.inf
        lower, upper = plain.lower.copy(), plain.upper.copy()
        upper[source[is_upper & is_soft[source]]] = np.inf
        lower[source[~is_upper & is_soft[source]]] = -np.inf

        matrix = sp.csr_array((plain.value, (plain.row, plain.column)), (len(plain), plain.column.max(initial=0) + 1))
        kept = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        copied = np.concatenate([kept, source])
        check_entries(int(np.diff(matrix.indptr)[copied].sum()), "its rows and their tiers")
        entries = matrix[copied].tocoo()
        names = {row: plain.name(row) for row in set(copied.tolist())}
        return Rows(
            [[names[row] for row in kept] + [f"reserve of {names[row] or 'its row'}" for row in source]],
            [(entries.row, entries.col, entries.data)],
            lower=np.concatenate([lower[kept], np.where(is_upper, -np.inf, plain.lower[source] + shift)]),
            upper=np.concatenate([upper[kept], np.where(is_upper, plain.upper[source] - shift, np.inf)]),
            penalty=np.concatenate([plain.penalty[kept], penalty]),
            variables=plain.variables,
            cost=[(plain.cost_column, plain.cost_value)],
        )

    def fault(self, row: str, excess: float) -> str | None:
        return self.rule.fault(row, excess)
