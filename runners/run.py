"""Run a study, or finish what its folder still lacks."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bips.problem.doubts import doubts
from decomposition.methods.registry import choose
from learning.planning.offer import PASS_THROUGH
from runners.cluster.pool import open_pool
from runners.cluster.progress import Progress, silent
from runners.files.plugins import load_plugins
from runners.scenario.loading import built_in_names, encoding_doubts, load_study
from runners.scenario.unused import unused_settings
from runners.scenario.world import build_worlds
from runners.study.driver import Driver
from runners.study.editions import earlier_settings
from runners.study.identity import clairvoyants, study_identity
from runners.study.outputs import write_outputs
from runners.study.results import Results
from runners.study.store import open_store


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
    said: list[str] = []

    def warn_and_keep(line: str) -> None:
        if line not in said:
            said.append(line)
            warn(line)

    if scenario == "default" and (out in built_in_names() or Path(out).suffix == ".toml") and out != "default":
        warn_and_keep(
            f"{str(out)!r} is taken as the folder, and default is run. To run that scenario, name a folder first"
        )
    folder, given = Path(out), dict(settings or {})
    earlier = {name: value for name, value in earlier_settings(folder, scenario).items() if name not in given}
    study = load_study(scenario, earlier | given)
    plugins = load_plugins(study.scenario.plugins)
    worlds, odd = build_worlds(study), encoding_doubts(scenario)
    for world in worlds:  # Most mistakes show here, before anything is written or started.
        world.manager(0).check_leader(world.date(1).known)
        if world.scenario.method != PASS_THROUGH:
            choose(world.scenario.method, world.scenario.options).require_solver()
        odd += [*doubts(world.date(1).truth), *world.impossible_prices()]
        world.check_rules()
        world.forget()
    unused = unused_settings(list(study.variants.values()), load_study().scenario)
    for line in *(line for world in worlds for line in world.warnings), *odd, *unused:
        warn_and_keep(line)
    identity = study_identity(list(study.variants), worlds, plugins)
    with open_store(folder, identity, study.scenario.days, study.scenario.seeds) as store:
        for name, value in earlier.items():
            warn_and_keep(f"this folder keeps {name} = {value}, which {scenario} had in an earlier release")
        driver = Driver(worlds, store)
        with open_pool(worlds, plugins, driver.tasks, workers, ray_address, warn_and_keep) as pool:
            driver.run(pool, progress)
        parts = zip(study.variants, worlds, clairvoyants(worlds), strict=True)
        variants = [Results(label, at, world, store, shared) for at, (label, world, shared) in enumerate(parts)]
        summary = write_outputs(folder, study, variants, plugins, driver.failures, said)
        from runners.report.page import write_report  # Matplotlib is slow to import.

        write_report(folder, variants, summary)
        return summary
