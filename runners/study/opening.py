"""A finished study's folder, as tables."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bips import InputError
from bips.basics.display import some, summary_html
from bips.basics.errors import shown
from runners.files.documents import read_json
from runners.files.writing import from_text
from runners.study.store import FORMAT

_NAMES = (
    *("prosumer", "signature", "really", "rule", "asset", "device", "variant", "method"),
    *("status", "clairvoyant_status", "optimal_status"),
)


@dataclass(frozen=True, eq=False)
class Study:
    """`summary` is the content of summary.json. Each table is read from the file of its name on first use."""

    folder: Path
    summary: dict[str, Any] = field(repr=False)

    def _table(self, name: str) -> pd.DataFrame:
        if not (path := self.folder / f"{name}.csv").exists():
            raise InputError(f"{self.folder} has no {path.name}; this study did not record it")
        try:
            # A prosumer may be called NA, or 007.
            table = pd.read_csv(path, dtype=dict.fromkeys(_NAMES, str), keep_default_na=False, na_values=[""])
        except pd.errors.EmptyDataError:  # No seed finished.
            return pd.DataFrame()
        for name in set(_NAMES) & set(table):
            table[name] = table[name].fillna("").map(from_text)
        return table.assign(date=pd.to_datetime(table["date"])) if "date" in table else table

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each seed and day."""
        return self._table("days")

    @cached_property
    def beliefs(self) -> pd.DataFrame:
        """Each weight's belief and true value, on a few days."""
        return self._table("beliefs")

    @cached_property
    def prosumers(self) -> pd.DataFrame:
        """Each prosumer's totals, for each seed."""
        return self._table("prosumers")

    @cached_property
    def privacy(self) -> pd.DataFrame:
        """How well the belief tells who has each device, on the days of `beliefs`."""
        return self._table("privacy")

    @cached_property
    def resets(self) -> pd.DataFrame:
        """A row for each reset of a belief."""
        return self._table("resets")

    @cached_property
    def rules(self) -> pd.DataFrame:
        """How each rule stood on each day, in a study with rules."""
        return self._table("rules")

    @cached_property
    def assets(self) -> pd.DataFrame:
        """What each asset took and gave on each day, in a study with assets."""
        return self._table("assets")

    @cached_property
    def uncertainty(self) -> pd.DataFrame:
        """Each day's errors, reserve and intervals, in a study of forecast loads."""
        return self._table("uncertainty")

    def _repr_html_(self) -> str:
        scenario, headline = self.summary["scenario"], self.summary["headline"]
        facts = {
            "Prosumers": f"{scenario['prosumers']:,}",
            "Days": f"{scenario['days']:,} from {scenario['start']}",
            "Seeds": f"{scenario['seeds']:,}",
            **{
                name.capitalize(): scenario[name] for name in ("learner", "method") if name not in self.summary["sweep"]
            },
            "Tables": some(sorted(path.stem for path in self.folder.glob("*.csv") if hasattr(Study, path.stem))),
            "Report": self.folder / "report.html",
        }
        for own in (own for own in headline if own["seeds"]):
            figures = f"cost {own['cost']:,.1f}, of which regret {own['regret']:,.1f}"
            if gain := own.get("maximises"):
                figures = f"{gain} {-own['cost']:,.1f}, after a regret of {own['regret']:,.1f}"
            facts[own["variant"] or "Mean over seeds"] = figures
        remarks = dict.fromkeys([*self.summary["warnings"], *(line for own in headline for line in own["remarks"])])
        return summary_html("Study", facts, remarks)


def open_study(folder: str | Path) -> Study:
    """Open what `bips study` or `run_study` wrote. It changes nothing in the folder."""
    folder = Path(folder).expanduser()
    if not (path := folder / "summary.json").is_file():
        if (folder / "checkpoints.sqlite").exists():
            raise InputError(f"{folder}: this study is not finished; run the same command again to finish it")
        raise InputError(f"{folder}: is not a study's folder, for it has no summary.json")
    summary = read_json(path)
    if (found := summary.get("format") if isinstance(summary, dict) else None) != FORMAT:
        raise InputError(f"{path}: this release reads study folders of format {FORMAT}, not {shown(found)}")
    return Study(folder, summary)
