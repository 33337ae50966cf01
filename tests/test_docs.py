"""The manual's links lead somewhere, its Python runs, and it names the whole public API."""

import importlib
import json
import re

import pytest

from bips import day_from_dict
from bips.testing import check_signature
from decomposition import cost_if_independent, solve
from tests.builders import EXAMPLES

DOCS = EXAMPLES.parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.S)


def first_python(page, number=0):
    names = {"__name__": "manual"}
    exec(blocks(page, "python")[number], names)
    return names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_prices_a_day_and_plots_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert first_python("../README.md")["solution"].status == "optimal"
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_of_shared_meters_learns_from_them():
    manager = first_python("privacy.md")["manager"]
    assert manager.days == 1 and list(manager.meters) == ["north", "house_3"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_uses_no_word_that_it_has_dropped(page):
    assert re.findall(r"(?i)yardstick|firm\s+prices|really\s+bilevel", page.read_text()) == []


def test_the_first_examples_of_the_api_and_of_a_new_type_work():
    solution = first_python("api.md")["solution"]
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(2 * 1.3 + 2.3))
    check_signature(first_python("signatures.md")["PoolPump"](power_kw=0.8, hours=6))


def test_the_first_example_of_a_method_proves_a_day():
    first_python("parts.md")
    assert solve(first_python("api.md")["day"], "relax-and-recover").status == "optimal"


def test_the_example_of_a_grid_reaches_its_voltage_limit():
    assert first_python("rules.md")["voltages"].loc["farm"].min() == pytest.approx(0.94)


def test_the_scenario_of_a_grid_gives_days_with_that_grid(bips, tmp_path):
    rules = blocks("rules.md", "toml")[0]
    (scenario := tmp_path / "grid.toml").write_text(f"format = 1\nprosumers = 2\n{rules}")
    assert bips("day", scenario, "--date", "2023-07-11", "--out", tmp_path / "day.json").status == 0
    ran = bips("price", tmp_path / "day.json", "--method", "dispatch")
    assert ran.status == 0 and "network" in ran.out


@pytest.mark.parametrize("package", ["bips", "decomposition", "learning", "runners"])
def test_every_exported_name_exists_and_is_in_the_manual(package):
    module, manual = importlib.import_module(package), (DOCS / "api.md").read_text()
    assert [name for name in module.__all__ if not getattr(module, name) or f"`{name}" not in manual] == []


def test_the_tutorial_is_stored_without_outputs():
    cells = json.loads((DOCS / "tutorial.ipynb").read_text())["cells"]
    assert cells and not any(cell.get("outputs") for cell in cells)


def test_the_examples_of_other_leaders_and_followers_are_proved():
    retailer, quadratic = (first_python(page) for page in ("leaders.md", "quadratic.md"))
    assert retailer["solution"].status == quadratic["solution"].status == "optimal"
    assert retailer["solution"].cost < 0
    alone = cost_if_independent(quadratic["day"], quadratic["solution"])
    assert alone == pytest.approx(quadratic["solution"].cost, rel=2e-3)


def test_the_example_of_appliances_keeps_them_apart():
    solution = first_python("discrete.md")["solution"]
    assert solution.status == "optimal" and solution.schedules.sum(axis=0).max() == pytest.approx(2.5)


def test_the_example_of_an_on_off_type_is_proved():
    solution = first_python("discrete.md", 1)["solution"]
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(2 * (1.3 + 1.4 + 1.5 + 1.6)))


def test_the_retailers_day_takes_the_quadratic_type_of_the_other_page():
    pytest.importorskip("pyscipopt")
    first_python("quadratic.md", 1)
    solution = solve(day_from_dict(json.loads(blocks("leaders.md", "json")[1])))
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(-27.57, abs=0.005))
