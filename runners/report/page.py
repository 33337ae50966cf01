"""A study's report: one HTML file that needs no network, with each figure also as PDF and its numbers as CSV."""

import base64
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from runners.files.writing import write_text
from runners.report import assets, beliefs, bills, days, feeders, prices, regret, tables, uncertainty
from runners.report.chart import Chart, styled
from runners.report.findings import findings
from runners.report.wording import wording_of
from runners.study.results import Results

_VARIANTS_IN_DETAIL = 4
_LINKED = re.compile(r'href="figures/(\w+)\.pdf"')
_DRAWINGS = (
    prices.prices,
    days.load,
    assets.assets,
    feeders.feeders,
    beliefs.posterior,
    bills.gain,
    bills.revenue,
    bills.bills,
)
_DRAWINGS_IF_UNSURE = (uncertainty.forecast, uncertainty.spread, uncertainty.reserve, uncertainty.coverage)


def _remove_stale_figures(folder: Path, page: str) -> None:
    """A figure that the earlier report had, and this one leaves out, would pass for this study's."""
    if (earlier := folder / "report.html").is_file():
        for name in set(_LINKED.findall(earlier.read_text("utf-8", "replace"))) - set(_LINKED.findall(page)):
            for suffix in "pdf", "csv":
                (folder / "figures" / f"{name}.{suffix}").unlink(missing_ok=True)


def write_report(folder: Path, variants: Sequence[Results], summary: dict[str, Any]) -> None:
    def shown(chart: Chart, suffix: str = "") -> dict[str, Any]:
        picture = replace(chart, name=chart.name + suffix).save(folder / "figures")
        encoded = base64.b64encode(picture).decode()
        words = {"name": chart.name + suffix, "title": chart.title, "caption": chart.caption}
        return {**words, "png": encoded, "narrow": chart.figure.get_figwidth() < 6}

    finished = [results for results in variants if results.seeds]
    first, *others = (figures["remarks"] for figures in summary["headline"])
    remarks = [remark for remark in first if all(remark in own for own in others)]
    with styled():
        common = [shown(chart) for draw in (regret.regret, regret.change) if (chart := draw(finished))]
        sections = []
        for number, (results, figures) in enumerate(zip(variants, summary["headline"], strict=True), start=1):
            detailed = results in finished[:_VARIANTS_IN_DETAIL]
            charts = (chart for draw in _DRAWINGS + _DRAWINGS_IF_UNSURE if detailed and (chart := draw(results)))
            sections.append(
                {
                    "label": results.label,
                    "seeds": figures["seeds"],
                    "remarks": [remark for remark in figures["remarks"] if remark not in remarks],
                    "periods": tables.periods(figures),
                    "rules": tables.rules(figures),
                    "assets": tables.assets(figures),
                    "mixtures": beliefs.mixtures(results) if results.seeds and results.world.truth.hidden else None,
                    "charts": [shown(chart, f"_{number}" if results.label else "") for chart in charts],
                }
            )
        inputs = shown(chart) if (chart := days.inputs(variants[0])) else None
    loader = jinja2.PackageLoader("runners.report", "")
    template = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(
        "page.html"
    )
    opening = {"findings": findings(summary), "remarks": remarks, "wording": wording_of(*finished)}
    page = template.render(summary=summary, tables=tables, common=common, sections=sections, inputs=inputs, **opening)
    _remove_stale_figures(folder, page)
    write_text(folder / "report.html", page)
