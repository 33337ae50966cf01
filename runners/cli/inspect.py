"""`bips inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from runners.cli.flags import BigM, Exact, KeepZeroWeights, Plugins, checked_options
from runners.cli.help import Output
from runners.cli.terminal import warn

EXAMPLES = ("bips inspect day.json --signature battery", "bips inspect day.json --form sos1 --export model.lp")


def inspect(
    day_file: Annotated[Path, typer.Argument(metavar="DAY.json", help="A day file, such as `bips day` writes.")],
    signature: Annotated[
        str | None, Output(metavar="NAME", help="Show the blocks of NAME, PROSUMER/NAME or an asset.")
    ] = None,
    graph: Annotated[bool, Output("--graph", help="Show the graph of merged blocks and prices.")] = False,
    export: Annotated[Path | None, Output(metavar="FILE", help="Write the whole model as .lp or .mps.")] = None,
    form: Annotated[
        str, Exact(help="big-m, sos1, strong-duality, value-function or a plug-in's, with any options: big-m:cuts.")
    ] = "big-m",
    big_m: BigM = None,
    keep_zero_weights: KeepZeroWeights = False,
    plugin: Plugins = None,
) -> None:
    """Show or export a day's sizes, blocks and single-level model."""
    from bips.basics.errors import Refused
    from bips.problem.doubts import doubts
    from bips.reformulations.assembler import build
    from bips.reformulations.forms.registry import choose_form
    from runners import load_plugins, read_day
    from runners.inspection import listing as inspection

    load_plugins(plugin or ())
    day, model = read_day(day_file), None
    for line in doubts(day):
        warn(line)
    checked_options({"big_m": big_m})
    chosen = choose_form(form, big_m)
    if export is not None or not signature:
        try:
            model = build(day, chosen, keep_zero_weights)
        except Refused as error:
            if export is not None:
                raise
            warn(str(error))
    lines = inspection.signature_lines(day, signature, chosen) if signature else inspection.sizes(day, model)
    text = "\n".join([*lines, *(["", *inspection.graph_lines(day)] if graph else [])])
    if export is not None:
        inspection.export(model, export)
        text += f"\n\nModel: {export}"
    print(text)
