"""The `paper` scenario on one worker and on two: the whole study, and its computing without start-up and report."""

from tempfile import TemporaryDirectory

from bips.basics.deadline import Deadline
from runners.bench.measuring import in_fresh_process
from runners.bench.ratio import Ratio
from runners.run import run_study


def _study(workers: int, quick: bool) -> tuple[float, float]:
    clock, marks = Deadline(0), list[float]()
    with TemporaryDirectory() as folder:
        settings = {"days": 2, "seeds": 2} if quick else {}
        run_study(
            folder,
            "paper",
            settings,
            workers=workers,
            progress=lambda *_: marks.append(clock.spent),
            warn=lambda _: None,
        )
    return clock.spent, marks[-1] - marks[0]


def measure(quick: bool) -> list[Ratio]:
    one, two = (in_fresh_process(_study, workers, quick)[0] for workers in (1, 2))
    return [
        Ratio("paper, whole study, one worker / two", one[0], two[0], "s", at_least=1.7),
        Ratio("paper, first task to last, one worker / two", one[1], two[1], "s", at_least=1.7),
    ]
