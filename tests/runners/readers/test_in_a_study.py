"""What a scenario can say about its files, and what a study needs of them."""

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
