"""Run a study, or finish what its folder still lacks."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from decomposition.exact import require_solver
from runners.plugins import load_plugins
from runners.pool import open_pool
from runners.progress import Progress, silent
from runners.scenario.inputs import Inputs, load_inputs
from runners.scenario.loading import Study, load_study
from runners.scenario.unused import unused_settings
from runners.scenario.world import World
from runners.study.driver import Driver
from runners.study.identity import study_identity, yardsticks
from runners.study.outputs import write_outputs
from runners.study.results import Results
from runners.study.store import open_store


def build_worlds(study: Study) -> list[World]:
    """Variants with the same inputs share one copy of them."""
    read: dict[object, Inputs] = {}
    worlds = []
    for scenario in study.variants.values():
        key = (
            *(scenario.inputs, scenario.start, scenario.step_minutes, scenario.timezone, scenario.prosumers),
            *(scenario.market.currency, scenario.market.exchange_rate, scenario.community.weather_seed),
        )
        if key not in read:
            read[key] = load_inputs(scenario)
        worlds.append(World(scenario, read[key]))
    return worlds


def run_study(
    out: str | Path,
    scenario: str | Path = "default",
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress = silent,
    warn: Callable[[str], object] = warnings.warn,
) -> dict[str, Any]:
    """What `bips study` does. `settings` override the scenario by dotted names, as in `{"change.day": 150}`.

    It returns the content of summary.json. A seed that fails raises nothing, and is listed there under `failures`.
    """
    folder, study = Path(out), load_study(scenario, settings)
    plugins = load_plugins(study.scenario.plugins)
    worlds = build_worlds(study)
    for world in worlds:  # Most mistakes show here, before anything is written or started.
        world.manager(0)
        require_solver(world.scenario.method, world.scenario.options)
        world.date(1)
        world.forget()
    unused = unused_settings(list(study.variants.values()), load_study().scenario)
    for line in dict.fromkeys([*(line for world in worlds for line in world.warnings), *unused]):
        warn(line)
    identity = study_identity(list(study.variants), worlds, plugins)
    with open_store(folder, identity, study.scenario.days, study.scenario.seeds) as store:
        driver = Driver(worlds, store)
        with open_pool(worlds, plugins, driver.tasks, workers, ray_address) as pool:
            driver.run(pool, progress)
        parts = zip(study.variants, worlds, yardsticks(worlds), strict=True)
        variants = [Results(label, at, world, store, shared) for at, (label, world, shared) in enumerate(parts)]
        return write_outputs(folder, study, variants, plugins, driver.failures)
