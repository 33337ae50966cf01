"""What a user may set on a method."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field

from bips.basics.errors import InputError, located, shown, unknown
from bips.basics.fields import Settings


class Options(Settings):
    """Limits and settings for `solve`. Each method reads those that concern it. A dict of these names will do too."""

    time_limit: float = Field(default=300, gt=0, description="Seconds for one day, building included.")
    gap: float = Field(default=1e-6, ge=0, lt=1, description="The relative gap within which a solution is optimal.")
    solver: str | None = Field(default=None, description="A Pyomo solver, in place of HiGHS or SCIP.")
    big_m: float | None = Field(default=None, gt=0, le=1e12, description="One guessed M, in place of derived ones.")
    keep_zero_weights: bool = Field(default=False, description="Assemble signatures of weight zero too.")
    global_solve: bool = Field(default=False, description="Solve strong-duality globally, on SCIP.")
    tie_proof: bool = Field(
        default=False,
        exclude_if=lambda stated: not stated,
        description="Return only prices at which every device has one best response.",
    )
    margin: float = Field(default=1e-4, gt=0, description="How far tie-proof prices may move and meet no tie.")
    moves: int | None = Field(default=None, gt=0, description="Moves in the solver-free search; by size if not set.")
    seed: int = Field(default=0, ge=0, description="The seed of every random choice.")
    allow_shortfall: bool = Field(default=False, description="Where no prices cover the cost, fall short the least.")
    solver_parameters: dict[str, bool | int | float | str] = Field(
        default={}, exclude_if=lambda stated: not stated, description="The solver's own parameters, by its names."
    )

    @classmethod
    def of(cls, given: "Options | Mapping[str, Any] | None") -> "Options":
        """Options as they are, from a dict of their names, or the defaults."""
        if isinstance(given, Options):
            return given
        if not isinstance(given, Mapping | None):
            raise InputError(f"options: must be Options or a dict, not {shown(given)}")
        with located("options"):
            for name in (
                name for name in given or {} if str(name).partition(".")[0] not in ("solver", *cls.model_fields)
            ):
                raise unknown("option", name, cls.model_fields)
            return cls().overridden(given or {})

    def __hash__(self) -> int:
        return hash(tuple(frozenset(value.items()) if isinstance(value, dict) else value for _, value in self))

    def overridden(self, stated: Mapping[str, Any]) -> Self:
        """These options with some replaced. The name `solver.NAME` sets one of the solver's parameters."""
        own = {name.removeprefix("solver."): value for name, value in stated.items() if name.startswith("solver.")}
        rest = {name: value for name, value in stated.items() if not name.startswith("solver.")}
        return self.model_validate(dict(self) | {"solver_parameters": self.solver_parameters | own} | rest)

    def within(self, seconds: float) -> Self:
        """The options for a part of the work that may take this long."""
        return self.model_copy(update={"time_limit": max(seconds, 1e-3)})


GivenOptions = Options | Mapping[str, Any] | None
