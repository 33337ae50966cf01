"""Write the table of methods against features into methods.md, from what each method declares that it accepts."""

import re
from pathlib import Path

from bips.problem.features import FEATURES
from decomposition.methods.registry import choose
from decomposition.testing.days import NEEDS

METHODS = ("auto", "dispatch", "big-m", "sos1", "strong-duality", "value-function", "solver-free", "column-generation")
HEADER = "| Feature | What the day has |"


def table() -> str:
    lines = [HEADER + "".join(f" `{method}` |" for method in METHODS), "| --- " * (len(METHODS) + 2) + "|"]
    for name in (name for name in FEATURES if name in NEEDS):
        cells = ["yes" if name in choose(method).accepts else "**no**" for method in METHODS]
        lines.append(f"| `{name}` | {FEATURES[name].description} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    page = Path(__file__).parents[1] / "methods.md"
    page.write_text(re.sub(rf"{re.escape(HEADER)}.*\n(\|.*\n)*", table(), page.read_text()))
