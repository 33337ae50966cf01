"""The driver's own work for one task, against the task's: how many workers one driver could feed."""

import pickle
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from runners.bench.measuring import seconds, synthetic_world
from runners.bench.ratio import Ratio
from runners.study.store import open_store
from runners.study.tasks import Stretch, run_seeds


def measure(quick: bool) -> list[Ratio]:
    seeds, days = (2, 2) if quick else (10, 35)
    world, result = synthetic_world(days=days), list[Stretch]()
    task = seconds(lambda: result.extend(run_seeds([world], 0, dict.fromkeys(range(seeds)), range(1, days + 1), inf)))
    sent, variants = pickle.dumps(result), list(range(9))
    with TemporaryDirectory() as folder, open_store(Path(folder), {}, days, seeds) as store:

        def checkpoint() -> None:
            variant = variants.pop()
            store.save(variant, pickle.loads(sent), None)
            pickle.dumps([store.state(variant, seed) for seed in range(seeds)])

        return [Ratio(f"a task of {seeds * days} seed-days / its checkpoint", task, seconds(checkpoint, 9), "s")]
