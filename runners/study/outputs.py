"""Write a study's folder from its checkpoints."""

import platform
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from bips import day_to_dict
from runners.files.plugins import Plugin
from runners.files.writing import write_csv, write_json
from runners.scenario.loading import Study
from runners.study.headline import headline
from runners.study.remarks import remarks
from runners.study.results import CHARGE_COLUMNS, Results
from runners.study.store import FORMAT
from runners.study.tasks import Failure

_LIBRARIES = ("bips-energy", "highspy", "networkx", "numba", "numpy", "pandas", "pyomo", "ray", "scipy")


def _save_failures(folder: Path, variants: Sequence[Results], failures: dict[tuple[int, int], Failure]) -> list[Any]:
    for earlier in (folder / "failed").glob("*seed_*_day_*.json"):
        earlier.unlink()
    records = []
    for (variant, seed), failure in sorted(failures.items()):
        results, name = variants[variant], f"seed_{seed}_day_{failure.day}.json"
        path = Path("failed", f"variant_{variant + 1}_{name}" if results.label else name)
        day, options = results.next_plan(seed)
        write_json(folder / path, day_to_dict(day))
        records.append(
            {"variant": results.label, "seed": seed, "day": failure.day, "message": failure.message}
            | {"method": results.scenario.method, "day_file": str(path), "options": options.model_dump()}
        )
    return records


def write_outputs(
    folder: Path,
    study: Study,
    variants: Sequence[Results],
    plugins: Sequence[Plugin],
    failures: dict[tuple[int, int], Failure],
    warnings: Sequence[str],
) -> dict[str, Any]:
    """Write the tables and the summary, and return the summary."""

    def write(name: str, tables: Callable[[Results], Iterable[pd.DataFrame]]) -> None:
        labelled = (
            t.assign(variant=r.label) if study.sweep else t for r in variants for t in tables(r) if len(t.columns)
        )
        write_csv(folder / name, labelled)

    write("days.csv", lambda results: [results.days])
    write("beliefs.csv", Results.beliefs)
    write("prosumers.csv", lambda results: [results.prosumers])
    write("privacy.csv", lambda results: [results.privacy])
    write("resets.csv", lambda results: [results.resets])
    if any(results.scenario.records_rules for results in variants):
        is_charged = any(results.rules["charge"].notna().any() for results in variants)
        write("rules.csv", lambda results: [results.rules.drop(columns=[] if is_charged else CHARGE_COLUMNS)])
    if any(results.scenario.assets for results in variants):
        write("assets.csv", lambda results: [results.assets])
    if any(results.scenario.records_uncertainty for results in variants):
        write("uncertainty.csv", lambda results: [results.uncertainty])
    figures = [headline(results) for results in variants]
    inputs = variants[0].world.inputs
    summary = {
        "format": FORMAT,
        "scenario": study.scenario.model_dump(mode="json"),
        "sweep": study.sweep,
        "inputs": inputs.records,
        "synthetic": sorted({name for results in variants for name in results.world.inputs.synthetic}),
        "plugins": {
            plugin.module if plugin.is_package else next(iter(plugin.sources)): plugin.sha256 for plugin in plugins
        },
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}},
        "warnings": list(warnings),
        "failures": _save_failures(folder, variants, failures),
        "headline": [
            own
            | {"remarks": remarks(results, own)}
            | (
                {"scenario": results.scenario.model_dump(mode="json"), "inputs": results.world.inputs.records}
                if study.sweep
                else {}
            )
            for results, own in zip(variants, figures, strict=True)
        ],
    }
    write_json(folder / "summary.json", summary, indent=1)
    return summary
