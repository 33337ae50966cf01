"""`bips --help` against importing NumPy, each in a new interpreter."""

import subprocess
import sys
from functools import partial

from runners.bench.measuring import seconds
from runners.bench.ratio import Ratio


def measure(quick: bool) -> list[Ratio]:
    command, numpy = (
        seconds(partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True), 1 if quick else 15)
        for words in (["-m", "runners", "--help"], ["-c", "import numpy"])
    )
    return [Ratio("bips --help / import numpy", 1e3 * command, 1e3 * numpy, "ms", at_most=3)]
