"""What a scenario can say about its files, and what a study needs of them."""

import shlex

import pandas as pd
import pytest

from runners.scenario.inputs import load_inputs
from runners.scenario.loading import load_study
from tests.runners.readers.test_meters import inverter


def test_a_study_takes_an_inverters_nights_and_a_list_of_marks(write, tmp_path):
    true = inverter(3)
    written = true.astype(object).where(true > 0, "asleep")
    written.iloc[::2] = written.iloc[::2].replace("asleep", -1)
    path = write(written.to_csv())
    scenario = tmp_path / "scenario.toml"
    source = f'[inputs.pv]\nfiles = ["{path.name}"]\nmissing = ["asleep", -1]\n'
    scenario.write_text(f'start = 2024-06-03\ndays = 3\ntimezone = "UTC"\n{source}')
    assert load_inputs(load_study(scenario).scenario).series["pv"].tolist() == pytest.approx(true.tolist())


TIMES = pd.date_range("2022-12-31", periods=72, freq="h", tz="UTC", name="time")


def test_a_studys_refusal_ends_with_settings_that_can_be_copied(bips, write, tmp_path):
    watts = ["-1", "off", *["500"] * 70]
    rows = [
        f"{time};Anna's {flow};{w if flow == 'in' else 0}\n"
        for time, w in zip(TIMES, watts, strict=True)
        for flow in ("in", "out")
    ]
    path = write("time;flow;meter reading\n" + "".join(rows))
    day = "day", "--date", "2023-01-01", "--prosumers", 1, "--loads", path, "--set", "inputs.loads.missing=-1"
    refused = bips(*day)
    settings = shlex.split(refused.err.partition("In a study: ")[2])
    assert sorted(settings[1::2]) == [
        'inputs.loads.missing=["-1", "off"]',
        'inputs.loads.unit="W"',
        """inputs.loads.where=["flow=Anna's in"]""",
    ]
    assert (refused.status, bips(*day, *settings).status) == (2, 0)


def test_a_warning_keeps_the_value_that_it_advises(write):
    path = write(pd.Series(-0.5, TIMES, name="kW").to_csv())
    (warning,) = load_inputs(load_study("default", {"days": 1, "inputs.loads": path}).scenario).warnings
    assert warning.endswith("(here: --set inputs.loads.scale=-1)")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["Bob", "anna"], "'Bob' has the loads of 'Anna', 'anna' has the loads of 'Bob'"),
        (["Anna", "Cleo"], "'Cleo' has the loads of 'Bob'"),
        (["Anna", "Bob", "Dan", "Cleo"], None),
        (["north", "south"], None),
    ],
)
def test_weights_that_are_paired_with_the_loads_against_their_names_get_a_warning(write, rows, words):
    loads = write(pd.DataFrame({"Anna": 1.0, "Bob": 2.0, "Cleo": 3.0}, TIMES).to_csv())
    weights = write("prosumer,pv\n" + "".join(f"{row},1\n" for row in rows))
    settings = {"days": 1, "prosumers": 2, "inputs.loads": loads, "inputs.weights": weights}
    inputs = load_inputs(load_study("default", settings).scenario)
    assert inputs.series["loads"][0].tolist() == [1, 2]
    assert [words in warning for warning in inputs.warnings] == ([True] if words else [])
