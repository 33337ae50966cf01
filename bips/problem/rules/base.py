"""What every rule and objective is: validated fields, and linear rows over prices, loads and bills."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from pydantic import Field

from bips.basics.errors import InputError
from bips.basics.fields import Settings, register_type
from bips.basics.records import to_record
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows

_TYPES: dict[str, type[Rule]] = {}
_OBJECTIVES: dict[str, type[Objective]] = {}
# A plug-in may have had such a name before BiPS did, and keeps it.
_NEWER_TYPES = {"price_mean", "demand_charge", "with_reserve"}


def rule_types() -> Mapping[str, type[Rule]]:
    """Every registered type, by the name that day files use."""
    return MappingProxyType(_TYPES)


def objective_types() -> Mapping[str, type[Objective]]:
    return MappingProxyType(_OBJECTIVES)


class Rule(Settings):
    """The base class of a rule: linear rows over prices, loads and bills, which a method keeps or refuses.

    Subclass it with `type="name"`, declare Pydantic fields, and write `rows`. Results call a rule by its `name`, or
    else by its type.
    """

    type_name: ClassVar[str | None] = None
    name: str | None = Field(default=None, min_length=1)

    def __init_subclass__(cls, type: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.type_name = type

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if "type" in cls.model_fields:
            raise InputError(f"{cls.__name__}: the field name 'type' is reserved for the day file")
        if cls.type_name is not None:
            types = _OBJECTIVES if issubclass(cls, Objective) else _TYPES
            register_type(types, cls.type_name, cls, replaceable=cls.type_name in _NEWER_TYPES)

    @abstractmethod
    def rows(self, community: Community) -> Rows:
        """What this rule asks of a day. It must depend on the fields and the community alone."""

    def fault(self, row: str, excess: float) -> str | None:
        """Optional: how the verifier says that this row is broken by this much."""
        return None


class Objective(Rule):
    """The base class of what the leader minimises. Write it like a `Rule`, whose `Rows` have that as their `cost`.

    Attributes:
        revenue_adequacy: Whether the bills must cover what is owed.
        maximises: A word for minus the cost, such as `profit`, where results should speak of that.
    """

    revenue_adequacy: ClassVar[bool] = True
    maximises: ClassVar[str | None] = None


def rule_to_dict(rule: Rule) -> dict[str, Any]:
    return to_record(rule, rule.type_name, "Objective" if isinstance(rule, Objective) else "Rule")
