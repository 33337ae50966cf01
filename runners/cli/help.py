"""A command's help in plain text: its flags in groups, then examples.

Typer reads an option's `rich_help_panel` only when Rich draws the help, and Rich is slow to import.
"""

from functools import partial
from typing import Any

from typer import Option
from typer.core import TyperCommand

_LAST = ("Where it runs", "Output", "Other options")


def under(heading: str) -> partial[Any]:
    """`Option`, for flags that the help lists under this heading."""
    return partial(Option, rich_help_panel=heading)


Running, Output = under("Where it runs"), under("Output")


def _heading(parameter: Any) -> str:
    return "Arguments" if parameter.param_type_name == "argument" else parameter.rich_help_panel or "Other options"


class Grouped(TyperCommand):
    """Each line of the epilog is an example. It is never wrapped, so that it can be copied."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                groups.setdefault(_heading(parameter), []).append(record)
        for heading in [*(name for name in groups if name not in _LAST), *_LAST]:
            if groups.get(heading):
                with formatter.section(heading):
                    formatter.write_dl(groups[heading])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for example in (self.epilog or "").splitlines():
                formatter.write(f"  {example}\n")
