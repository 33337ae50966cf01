"""Plain output: tables on standard output, and warnings on standard error."""

import sys
from collections.abc import Iterable, Sequence


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are aligned to the left. Nothing is cut to fit the terminal."""
    lines = [header, *rows]
    widths = [max(len(line[at]) for line in lines) for at in range(len(header))]
    for line in lines:
        cells = (
            cell.ljust(w) if at < left else cell.rjust(w) for at, (cell, w) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())
