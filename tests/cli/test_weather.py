"""In process, since starting the command costs more than these forecasts do."""

import csv
import json
import time

import numpy as np
import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from app.core.errors import InvalidInputError
from app.core.times import HOUR_S, format_time
from tests.api.calls import START_S
from tests.api.open_meteo import StandIn
from tests.store.simulated_versions import heating_load, true_weather

TIMES_S = START_S + HOUR_S * np.arange(41 * 24)
LOAD, TEMPERATURE = heating_load(TIMES_S), true_weather("temperature_c", TIMES_S)
PAST = LOAD[:-24]


def table(path, times_s=TIMES_S, **columns):
    rows = [
        [format_time(time_s), *(f"{values[at]:.3f}" if at < len(values) else "" for values in columns.values())]
        for at, time_s in enumerate(times_s[: max(map(len, columns.values()))])
    ]
    path.write_text("\n".join(map(",".join, [["time", *columns], *rows])))
    return path


def run(command, *arguments):
    return CliRunner().invoke(cli, [command, *map(str, arguments), "--model", "arx"], catch_exceptions=False)


def forecast(*arguments):
    result = run("forecast", *arguments)
    rows = list(csv.DictReader(result.stdout.splitlines()))
    return rows[0]["time"], np.array([float(row["mean"]) for row in rows]), result.stderr


def test_weather_from_a_file_or_from_columns_gives_the_same_better_forecast(tmp_path):
    load, weather = table(tmp_path / "load.csv", load=PAST), table(tmp_path / "w.csv", temperature=TEMPERATURE)
    _, blind, _ = forecast(load)
    _, apart, _ = forecast(load, "--weather", weather)
    start, together, said = forecast(table(tmp_path / "both.csv", temperature=TEMPERATURE, load=PAST))
    assert start == format_time(TIMES_S[-24])
    assert "temperature_c from the load file's columns" in said
    np.testing.assert_array_equal(together, apart)
    assert np.abs(apart - LOAD[-24:]).mean() < np.abs(blind - LOAD[-24:]).mean()
    _, declined, said = forecast(
        table(tmp_path / "p.csv", temperature=TEMPERATURE[:-24], load=PAST), "--weather", "none"
    )
    np.testing.assert_array_equal(declined, blind)
    assert "weather:" not in said


def test_generation_and_equipment_are_not_weather(tmp_path):
    file = table(tmp_path / "a.csv", load=PAST, solar=PAST, oil_temp=PAST / 4, temperature=TEMPERATURE)
    assert "weather: temperature_c from" in forecast(file, "--column", "load")[2]


def test_a_column_of_implausible_weather_is_named_and_left_out(tmp_path):
    said = forecast(table(tmp_path / "a.csv", load=PAST, temperature_c=PAST * 50))[2]
    assert "'temperature_c' was not used as weather" in said


def test_weather_of_another_time_is_named(tmp_path):
    weather = table(tmp_path / "w.csv", TIMES_S - 9_000 * HOUR_S, temperature=TEMPERATURE)
    assert "nothing for the time" in forecast(table(tmp_path / "a.csv", load=PAST), "--weather", weather)[2]


def test_a_backtest_says_that_its_weather_was_perfect(tmp_path):
    file = table(tmp_path / "a.csv", load=PAST, temperature=TEMPERATURE)
    result = run("backtest", file, "--start", format_time(TIMES_S[-72]), "--json")
    assert "perfect for 100 %" in result.stderr
    assert json.loads(result.stdout)["weather"]["observed_share"] == 1
    assert "perfect" not in run("backtest", file, "--start", format_time(TIMES_S[-72]), "--weather", "none").stderr


@pytest.mark.parametrize(("source", "remedy"), [("open-meteo", "--latitude"), ("absent.csv", "Give a file")])
def test_a_source_that_cannot_serve_is_refused(tmp_path, monkeypatch, source, remedy):
    monkeypatch.setenv("FEEDERCAST_WEATHER_PROVIDERS", "none")
    with pytest.raises(InvalidInputError, match=remedy):
        run("forecast", table(tmp_path / "a.csv", load=PAST), "--weather", source)


def test_times_without_offset_take_the_zone_of_the_load_or_their_own(tmp_path):
    load, weather = table(tmp_path / "a.csv", load=PAST), table(tmp_path / "w.csv", temperature=TEMPERATURE)
    in_tokyo = table(tmp_path / "t.csv", TIMES_S + 9 * HOUR_S, temperature=TEMPERATURE)
    in_tokyo.write_text(in_tokyo.read_text().replace("Z,", ","))
    expected = forecast(load, "--timezone", "Asia/Tokyo", "--weather", weather)[1]
    np.testing.assert_array_equal(forecast(load, "--timezone", "Asia/Tokyo", "--weather", in_tokyo)[1], expected)
    own = forecast(load, "--timezone", "UTC", "--weather", in_tokyo, "--weather-timezone", "Asia/Tokyo")[1]
    np.testing.assert_array_equal(own, forecast(load, "--timezone", "UTC", "--weather", weather)[1])


def test_a_provider_gives_history_earlier_runs_and_the_forecast(tmp_path, monkeypatch):
    times_s = (int(time.time()) // HOUR_S + np.arange(-30 * 24, 0)) * HOUR_S
    file = table(tmp_path / "a.csv", times_s, load=heating_load(times_s))
    asked = file, "--weather", "open-meteo", "--latitude", 52.1, "--longitude", 5.2
    with StandIn() as provider:
        monkeypatch.setenv("FEEDERCAST_OPEN_METEO_URL", provider.url)
        blind = forecast(file, *asked[3:])[1]
        assert not provider.calls
        _, fetched, said = forecast(*asked)
        result = json.loads(run("backtest", *asked, "--start", format_time(times_s[-72]), "--json").stdout)
    assert {float(call["latitude"]) for call in provider.calls} == {52.1}
    assert "nothing for the time" not in said
    assert not np.array_equal(fetched, blind)
    assert result["weather"]["observed_share"] < 1
