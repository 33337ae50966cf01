"""A study's report: one HTML file that needs no network, with each figure also as PDF and its numbers as CSV."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from runners.files.writing import write_text
from runners.report import beliefs, bills, days, feeders, regret, tables, uncertainty
from runners.report.chart import Chart, styled
from runners.study.results import Results

_VARIANTS_IN_DETAIL = 4
_DRAWINGS = (days.load, feeders.feeders, beliefs.posterior, days.prices, bills.revenue, bills.bills)
_DRAWINGS_IF_UNSURE = (uncertainty.forecast, uncertainty.spread, uncertainty.reserve, uncertainty.coverage)


def write_report(folder: Path, variants: Sequence[Results], summary: dict[str, Any]) -> None:
    def shown(chart: Chart, suffix: str = "") -> dict[str, str]:
        picture = replace(chart, name=chart.name + suffix).save(folder / "figures")
        encoded = base64.b64encode(picture).decode()
        return {"name": chart.name + suffix, "title": chart.title, "caption": chart.caption, "png": encoded}

    finished = [results for results in variants if results.seeds]
    changed = [results for results in finished if results.world.changed_by(results.scenario.days)]
    with styled():
        common = [shown(draw(some)) for draw, some in ((regret.regret, finished), (regret.change, changed)) if some]
        sections = []
        for number, (results, figures) in enumerate(zip(variants, summary["headline"], strict=True), start=1):
            detailed = results in finished[:_VARIANTS_IN_DETAIL]
            charts = (chart for draw in _DRAWINGS + _DRAWINGS_IF_UNSURE if detailed and (chart := draw(results)))
            sections.append(
                {
                    "label": results.label,
                    "remarks": figures["remarks"],
                    "periods": tables.periods(summary, figures),
                    "rules": tables.rules(figures),
                    "mixtures": beliefs.mixtures(results) if results.seeds and results.world.truth.hidden else None,
                    "charts": [shown(chart, f"_{number}" if results.label else "") for chart in charts],
                }
            )
        inputs = shown(days.inputs(variants[0]))
    loader = jinja2.PackageLoader("runners.report", "")
    template = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(
        "page.html"
    )
    page = template.render(summary=summary, tables=tables, common=common, sections=sections, inputs=inputs)
    write_text(folder / "report.html", page)
