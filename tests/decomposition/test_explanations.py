"""What a solution's notes say of an infeasible day and of likely slips, and what `auto` does with its time."""

import numpy as np
import pytest

from bips import Options, day_from_dict
from decomposition import solve
from decomposition.column_generation.passes import ColumnGeneration
from decomposition.recovery import alternating
from decomposition.relaxation.infeasibility import least_spent
from tests.builders import example_day, random_day


def changed(*edits):
    day = example_day()
    for *where, field, value in edits:
        inner = day
        for key in where:
            inner = inner[key]
        inner[field] = value
    return day_from_dict(day)


@pytest.mark.parametrize("method", ["auto", "sos1"])
@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ([("prosumers", 1, "outside_cost", 1)], "individual rationality: at any prices in the band, house_2 pays"),
        ([("prosumers", 0, "outside_cost", -40)], "house_1"),
        ([("market", "price_min", 0), ("market", "price_max", 0.2)], "revenue adequacy: some prices in the band"),
        (
            [
                ("market", "price_min", 0),
                ("market", "recover_penalty", True),
                *(("prosumers", n, "outside_cost", 9) for n in (0, 1)),
            ],
            "costs sum to 18",
        ),
    ],
)
def test_infeasible_names_the_rule_and_the_prosumer(method, edits, words):
    found = solve(changed(*edits), method)
    assert found.status == "infeasible" and words in " ".join(found.notes)


@pytest.mark.parametrize("seed", range(10))
def test_no_prices_in_the_band_give_a_bill_below_the_proved_least(seed):
    day, random = random_day(seed, prosumers=3), np.random.default_rng(seed)
    for corner in random.random((60, 3, 4)) < 0.5:
        prices = np.where(corner, day.market.price_min, day.market.price_max)
        assert (day.bills(prices, day.best_responses(prices)) >= least_spent(day) - 1e-9).all()


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("prosumers", 0, "signatures", 1, "production_kw", [0, -0.2, -0.6, -0.6, -0.1, 0]), "'pv': production_kw"),
        (("prosumers", 1, "signatures", 0, "outdoor_c", 278), "outdoor_c: reaches 278 °C; is it in kelvin?"),
        (("prosumers", 0, "signatures", 0, "load_kw", -1), "load_kw: is never above zero"),
        (("market", "spot", [1200] * 6), "per kWh"),
    ],
)
def test_a_likely_slip_gets_one_warning(edit, words):
    assert [words in note for note in solve(changed(edit), "dispatch").notes].count(True) == 1
    assert len(solve(changed(), "dispatch").notes) == 1


def test_auto_has_what_strong_duality_finds_late_in_the_time_limit(monkeypatch):
    """The clock stands still, but for 20 s that pass before each run of the alternating method finds anything."""
    monkeypatch.setattr(ColumnGeneration, "run_pass", lambda own: None)  # It finds nothing.
    now, set_up = [0.0], alternating.Alternation.__init__

    def slowly(*arguments):
        now[0] += 20
        set_up(*arguments)

    monkeypatch.setattr("bips.basics.deadline._Clock.read", lambda own: now[0])
    monkeypatch.setattr(alternating.Alternation, "__init__", slowly)
    monkeypatch.setattr("decomposition.methods.auto.solve_form", lambda incumbent, form, options: incumbent.best)
    alone, auto = (solve(changed(), method, Options(time_limit=30)) for method in ("strong-duality", "auto"))
    assert alone.cost is not None and auto.cost == alone.cost
