"""`bips day`."""

import datetime
import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperOption

from runners.cli.flags import scenario_flags, taking
from runners.cli.help import Grouped, Output, under
from runners.cli.terminal import warn

EXAMPLES = (
    "bips day --date 2023-05-09 --prosumers 4 --out day.json",
    "bips day feeders --date 2023-01-16 --out day.json",
)
_Day = under("The day")
_WITHOUT_EFFECT = ("days", "seeds", "method", "learner", "response", "reset")


class DayCommand(Grouped):
    """It takes all of a study's flags, so that one list serves both commands, but shows only those that shape a day."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for parameter in self.params:
            if isinstance(parameter, TyperOption) and parameter.name in _WITHOUT_EFFECT:
                parameter.hidden = True


@taking(settings=scenario_flags)
def day(
    settings: dict[str, Any],
    date: Annotated[
        datetime.datetime, _Day(formats=["%Y-%m-%d"], metavar="DATE", help="The local day, as 2023-05-09.")
    ],
    scenario: Annotated[str, typer.Argument(help="A TOML file or a built-in name.")] = "default",
    out: Annotated[Path | None, Output(metavar="DAY.json", help="By default, standard output.")] = None,
) -> None:
    """Write a study's day, with the true weights."""
    from bips import day_to_dict
    from runners import build_day
    from runners.files.writing import write_json

    content = day_to_dict(build_day(date, scenario, settings, warn=warn))
    if out is None:
        print(json.dumps(content))
    else:
        write_json(out, content)
        print(out)
