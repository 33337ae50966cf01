"""`bips series`, and the reference files through it."""

import io

import pytest
import typer
from typer.testing import CliRunner

from bips.basics.errors import InputError
from runners.cli.series import series
from runners.readers import ReadOptions, read_weights
from tests.shared import DATA, REAL_FILES, needs_shared

app = typer.Typer()
app.command()(series)


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_values_go_to_output_and_facts_to_error_and_the_output_reads_back(write):
    path = write("time;EUR/MWh\n13.01.2024 01:00;-5,5\n13.01.2024 00:00;80\n")
    result = run(path, "--kind", "price", "--timezone", "Europe/Oslo", "--zone", "NO1")
    assert result.stdout == "time_utc,value\n2024-01-12T23:00:00Z,0.08\n2024-01-13T00:00:00Z,-0.0055\n"
    facts = {"layout: plain table", "zone: NO1", "unit: per MWh", "time zone: Europe/Oslo"}
    assert facts | {"span: 2024-01-12 23:00 UTC to 2024-01-13 01:00 UTC"} <= set(result.stderr.splitlines())
    assert run(write(result.stdout), "--kind", "price").stdout == result.stdout


def test_a_typical_day_of_homes_whose_names_look_like_formulas(write):
    result = run(write("time,=1+1,@b\n00:00,1,2\n12:00,3,4\n"), "--kind", "load")
    assert result.stdout == "time_local,'=1+1,'@b\n00:00,1,2\n12:00,3,4\n"


def test_every_option_is_a_flag_with_the_same_help():
    flags = {flag.name: flag.help for flag in typer.main.get_command(app).params}
    assert {name: field.description for name, field in ReadOptions.model_fields.items()}.items() <= flags.items()


def test_a_bad_flag_is_named(write):
    with pytest.raises(InputError, match="--date-order 'dym'"):
        run(write(""), "--kind", "pv", "--date-order", "dym")


@needs_shared
def test_entsoe_and_smard_agree_through_the_clock_change():
    entsoe = run(DATA / "layouts/entsoe_dk2_clock_change.csv", "--kind", "price").stdout
    assert entsoe == run(DATA / "layouts/smard_clock_change.csv", "--kind", "price", "--zone", "DK2").stdout
    assert len(entsoe.splitlines()) == 1 + 73
    assert "2024-10-27T00:00:00Z,0.08223\n2024-10-27T01:00:00Z,0.08043\n" in entsoe


@needs_shared
@pytest.mark.parametrize(
    ("name", "kind", "count", "first"),
    [
        ("layouts/energinet_15min_dk1.csv", "price", 96, "2025-09-30T22:00:00Z,0.766001"),
        ("layouts/eloverblik_made_up.csv", "load", 48, "2023-01-31T23:00:00Z,0.275"),
        ("prices_dk2_2023.csv", "price", 8760, "2022-12-31T23:00:00Z,0.01495"),
        ("temperature_2023.csv", "temperature", 8760, "2023-01-01T00:00:00Z,9"),
        ("pv_1kw_2019.csv", "pv", 8760, "2019-01-01T00:00:00Z,0"),
        ("base_loads_kw.csv", "load", 96, "00:00,0.036,0.044,"),
    ],
)
def test_reference_series(name, kind, count, first):
    lines = run(DATA / name, "--kind", kind, "--currency", "DKK").stdout.splitlines()
    assert len(lines) == 1 + count
    assert lines[1].startswith(first)


@needs_shared
def test_reference_weights():
    weights = read_weights(REAL_FILES["weights"])
    assert weights.shape == (25, 10)
    assert weights.loc["house_12", "pv"] == 3


def test_a_name_that_the_terminal_cannot_encode(write, bips, monkeypatch):
    path = write("time_utc,Łąka,Zoë\n2024-01-01 00:00,1,2\n2024-01-01 01:00,1,2\n")
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert bips("series", path, "--kind", "load").status == 0
    assert terminal.buffer.getvalue().decode("cp1252").splitlines()[0] == "time_utc,\\u0141\\u0105ka,Zoë"
