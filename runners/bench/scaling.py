"""How a seed-day's time and memory grow with the community, and a study's memory with its days."""

from itertools import pairwise
from statistics import mean
from tempfile import TemporaryDirectory

from runners.bench.measuring import in_fresh_process, seconds, synthetic_world
from runners.bench.ratio import Ratio
from runners.run import run_study
from runners.scenario.loading import load_study
from runners.scenario.world import build_worlds
from runners.study.tasks import Run

_DAYS = 5


def _seed_day(prosumers: int, spread: float) -> float:
    """The mean of days 2 to 4, building the date included. Day 1 also builds what later days keep."""
    world = synthetic_world(prosumers, _DAYS, spread)
    run = Run(world, 0)
    return mean([seconds(lambda: run.live(world.date(run.manager.days + 1))) for _ in range(_DAYS - 1)][1:])


def _behind_one_meter(prosumers: int, days: int) -> None:
    """Distinct devices give the belief its most directions, in three weeks. Saving it takes a copy."""
    settings = {"prosumers": prosumers, "days": days, "community.spread": 0.2, "meters": "community"}
    (world,) = build_worlds(load_study("default", settings))
    run = Run(world, 0)
    for day in range(1, days + 1):
        run.live(world.date(day))
    Run(world, 0, run.state())


def _study(prosumers: int, days: int) -> None:
    with TemporaryDirectory() as folder:
        run_study(folder, settings={"prosumers": prosumers, "days": days, "seeds": 1}, workers=1, warn=lambda _: None)


def measure(quick: bool) -> list[Ratio]:
    sizes, ratios = (2, 20) if quick else (100, 1_000, 10_000), []
    for devices, spread in ("equal", 0.0), ("distinct", 0.2):
        found = {size: in_fresh_process(_seed_day, size, spread) for size in sizes}
        for small, large in pairwise(sizes):
            name = f"seed-day, {devices} devices, {large:,} / {small:,} prosumers"
            ratios.append(Ratio(name, found[large][0], found[small][0], "s", at_most=12))
        name = f"peak memory, {devices} devices, {sizes[-1]:,} prosumers / 2 GB"
        ratios.append(Ratio(name, found[sizes[-1]][1], 2048, "MB", at_most=1))
    homes, days = (2, 1) if quick else (1_000, 25)
    _, megabytes = in_fresh_process(_behind_one_meter, homes, days)
    ratios.append(Ratio(f"peak memory, {homes:,} homes behind one meter / 1 GB", megabytes, 1024, "MB", at_most=1))
    prosumers, few, many = (2, 1, 2) if quick else (200, 101, 505)
    short, long = (in_fresh_process(_study, prosumers, days)[1] for days in (few, many))
    return [*ratios, Ratio(f"a study's peak memory, {many} / {few} days", long, short, "MB", at_most=1.1)]
