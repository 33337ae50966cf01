"""Rules as they are stated, read, written and verified."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import InputError, Rows, Rule, day_from_dict, day_to_dict, verify
from decomposition import solve
from tests.builders import example_day, random_day

FEEDER = {"type": "feeder", "name": "street", "prosumers": ["house_2"], "import_kw": 2, "penalty": 4}


class Stated(Rule):
    row: str
    penalty: float | None = None

    def rows(self, community):
        model = community.model()
        model.spare = pyo.Var()
        model.mine = pyo.Constraint(expr=eval(self.row, {"m": model}))
        return Rows.from_pyomo(model, self.penalty)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (FEEDER | {"prosumers": ["house_3"]}, ["'street'", "unknown prosumer 'house_3'"]),
        (FEEDER | {"prosumers": ["house_1", "house_1"]}, ["'street'", "'house_1' stands twice"]),
        (FEEDER | {"import_kw": [1, 2]}, ["'street'", "import_kw", "6 steps"]),
        (FEEDER | {"import_kw": -1}, ["'street'", "import_kw", "negative"]),
        (FEEDER | {"imprt_kw": 1}, ["'street'", "Did you mean 'import_kw'"]),
        ({"type": "price_blocks", "starts": [0, 6]}, ["price_blocks", "step 6 is outside the day"]),
        ({"type": "price_ramp"}, ["limit", "missing"]),
        ({"type": "feder"}, ["Did you mean 'feeder'"]),
    ],
)
def test_a_bad_rule_is_named(bips, tmp_path, rule, words):
    (tmp_path / "day.json").write_text(json.dumps(example_day() | {"rules": [rule]}))
    ran = bips("price", tmp_path / "day.json")
    assert ran.status == 2 and all(word in ran.err for word in words), ran.err


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Stated(row="m.bill['house_1'] * m.owed <= 1"), "rule 'Stated': mine is nonlinear"),
        (Stated(row="m.spare <= m.net_load['house_1', 0]", penalty=2), "only a row on loads alone may have a penalty"),
        (Stated(row="m.price['house_9', 0] <= 1"), "house_9"),
        (Stated(row="m.price['house_1', 6] <= 1"), "6"),
        (Stated(row="m.bill['house_1'] <= 1", penalty=2), "only a row on loads alone may have a penalty"),
    ],
)
def test_a_bad_row_is_named(rule, message):
    with pytest.raises(InputError, match=message):
        day_from_dict(example_day()).with_rules([rule])


def test_a_rule_in_pyomo_reads_each_quantity_of_the_right_prosumer():
    day = day_from_dict(example_day())
    found = solve(day, "strong-duality")
    truth = {
        "m.price['house_2', 3]": found.prices[1, 3],
        "m.net_load['house_2', 4]": day.loads(found.schedules)[1, 4],
        "m.bill['house_2'] + m.own_cost['house_1']": day.bills(found.prices, found.schedules)[1],
        "m.owed": day.owed(found.schedules),
    }
    for body, value in truth.items():
        assert verify(day.with_rules([Stated(row=f"{body} == {value}")]), found) == []
        faults = verify(day.with_rules([Stated(row=f"{body} + 1 <= {value}")]), found)
        assert faults == ["rule 'Stated' (mine) is broken by 1"]


def test_rules_survive_the_day_file_and_the_solution_shows_how_they_stand(bips, tmp_path):
    content = example_day() | {"rules": [FEEDER, {"type": "price_ramp", "limit": 9}]}
    written = day_to_dict(day := day_from_dict(content))
    assert (written["format"], written["rules"]) == (2, content["rules"])
    (tmp_path / "day.json").write_text(json.dumps(written))
    ran = bips("price", tmp_path / "day.json", "--method", "strong-duality", "--out", tmp_path / "s.json")
    solution = json.loads((tmp_path / "s.json").read_text())
    *_, street, ramp = solution["rules"]
    load = day.loads(np.concatenate(solution["schedules"]))[1]
    assert street["values"] == pytest.approx(load) and street["upper"] == [2] * 6 and ramp["binding"] == 0
    assert street["penalty"] == pytest.approx(4 * 4 * np.maximum(load - 2, 0).sum())
    assert street["binding"] == (load > 2 - 1e-6).sum() > 0 and "street" in ran.out


def test_a_slice_of_a_rule_s_variables_holds_every_prosumer():
    model = (day := random_day(0, prosumers=3)).rulebook.community.model()
    model.total = pyo.Constraint(expr=sum(model.net_load[:, 1]) + sum(model.price["house_0", :]) + model.owed <= 5)
    assert len(Rows.from_pyomo(model).column) == 3 + day.horizon.steps + 1
