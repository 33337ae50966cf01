"""A device that takes exactly one of the listed schedules."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from bips.basics.errors import located
from bips.basics.fields import Number, Series, Settings
from bips.signatures.horizon import Horizon
from bips.signatures.menus.options import check_count
from bips.signatures.menus.signature import MenuSignature


class Option(Settings):
    power_kw: Series
    own_cost: Number = 0.0


def _counted(options: Any) -> Any:
    if isinstance(options, list | tuple):
        check_count(len(options))
    return options


class Menu(MenuSignature, type="menu"):
    """A device that takes exactly one of its options.

    Args:
        options: Each is a dict with `power_kw`, a series, and optionally `own_cost`, in money for the day.
    """

    options: Annotated[tuple[Option, ...], BeforeValidator(_counted)]

    def schedules(self, horizon: Horizon) -> tuple[Any, Any]:
        powers = []
        for number, option in enumerate(self.options):
            with located(f"options.{number}"):
                powers.append(horizon.series(option.power_kw, "power_kw"))
        return powers, [option.own_cost for option in self.options]
