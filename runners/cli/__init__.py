"""The command `bips`. Each command imports what it needs when it runs, so that `--help` is quick.

Exit status: 0 done, 1 no solution or a failed check, 2 bad input, 3 a failure while running, 130 interrupted.
"""

import io
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from runners.cli import bench, check, compare, day, inspect, instances, price, series, study
from runners.cli.help import Grouped

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _command, _examples in (
    (price.price, price.EXAMPLES),
    (day.day, day.EXAMPLES),
    (study.study, study.EXAMPLES),
    (compare.compare, compare.EXAMPLES),
    (instances.instances, instances.EXAMPLES),
    (inspect.inspect, inspect.EXAMPLES),
    (series.series, series.EXAMPLES),
    (check.check, check.EXAMPLES),
    (bench.bench, bench.EXAMPLES),
):
    app.command(cls=day.DayCommand if _command is day.day else Grouped, epilog="\n".join(_examples))(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bips {version('bips-energy')}")
        raise typer.Exit


@app.callback()
def _bips(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Bilevel price setting with online learning, for energy communities."""


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A letter that the terminal lacks is spelt as its code.
        sys.stdout.reconfigure(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that a kill also shuts Ray down.
    try:
        app(arguments, prog_name="bips")
    except Exception as error:
        from bips import InputError, SolverError, VerificationError

        if not isinstance(error, InputError | SolverError | VerificationError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    finally:
        signal.signal(signal.SIGTERM, before)
