"""`bips day`."""

import datetime
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from runners.cli.flags import scenario_flags, taking
from runners.cli.terminal import warn


@taking(settings=scenario_flags)
def day(
    settings: dict[str, Any],
    date: Annotated[datetime.datetime, typer.Option(formats=["%Y-%m-%d"], help="The local day to write.")],
    scenario: Annotated[str, typer.Argument(help="A TOML file or a built-in name.")] = "default",
    out: Annotated[Path | None, typer.Option(metavar="DAY.json", help="By default, standard output.")] = None,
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
