import csv
import gzip
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.api.calls import hour, ok, simulated_load
from tests.cli.commands import feedercast, write_hourly_csv

LOAD = simulated_load(30)


@pytest.fixture
def file(tmp_path):
    return write_hourly_csv(tmp_path / "two meters.csv", north=LOAD, south=2 * LOAD)


def test_forecast_needs_no_server_and_agrees_with_it(api, file, tmp_path):
    plot = tmp_path / "out.png"
    choices = ["--model", "sarima", "--option", "season=P1D", "--horizon", "PT6H"]
    run = feedercast("forecast", file, "--column", "north", *choices, "--plot", plot)
    assert run.returncode == 0, run.stderr
    served = api.forecast(api.series(LOAD), model="sarima", options={"season": "P1D"}, horizon="PT6H")
    assert [float(row["mean"]) for row in csv.DictReader(run.stdout.splitlines())] == served["mean"]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_refusal_is_one_message_and_no_output(file):
    run = feedercast("forecast", file)
    assert (run.returncode, run.stdout) == (1, "")
    assert "'north', 'south'" in run.stderr
    assert "Traceback" not in run.stderr


def test_import_fills_a_running_service(api, service, file, name):
    run = feedercast("import", file, "--prefix", f"{name}.", "--url", service.url)
    assert "1,440 readings in 2 series" in run.stdout, run.stderr
    assert api.read(f"{name}.south")["value"] == list(2 * LOAD)


def test_backtest_prints_a_row_for_each_model(file):
    run = feedercast("backtest", file, "--column", "north", "--model", "week_before", "--model", "day_before")
    assert run.returncode == 0, run.stderr
    rows = {line.split()[0]: line.split()[1:] for line in run.stdout.splitlines() if line.strip()}
    errors = LOAD[-336:] - LOAD[-504:-168]
    assert float(rows["week_before"][1]) == pytest.approx(abs(errors).mean(), rel=1e-3)
    assert rows["day_before"][-2:] == ["0", "14"]


def test_backtest_scores_only_the_leads_asked_for(file):
    run = feedercast("backtest", file, "--column", "north", "--model", "week_before", "--leads", "PT0H", "PT6H")
    assert run.returncode == 0, run.stderr
    errors = (LOAD[-336:] - LOAD[-504:-168]).reshape(14, 24)[:, :6]
    assert float(run.stdout.split("week_before")[1].split()[1]) == pytest.approx(abs(errors).mean(), rel=1e-3)


def test_import_in_pieces_gives_what_one_upload_gives(api, service, tmp_path, name):
    zone = ZoneInfo("Europe/Berlin")
    clocks = [datetime.fromtimestamp(1_729_000_800 + 900 * step, zone) for step in range(2_000)]  # over a clock change
    rows = [f"{clock:%d/%m/%Y %H:%M};{meter};{at * meter},5" for at, clock in enumerate(clocks) for meter in (1, 2)]
    file = tmp_path / "registers.csv.gz"
    options = ["--timezone", zone.key, "--cumulative", "--url", service.url]

    def run(prefix, *more):
        file.write_bytes(gzip.compress("\r\n".join(["Export", "time;meter;kWh", *rows, "End"]).encode("utf-16")))
        return feedercast("import", file, "--prefix", f"{name}.{prefix}", *options, *more)

    for done in (run("whole"), run("pieces", "--piece-mb", 0.02)):
        assert "3,998 readings in 2 series" in done.stdout, done.stderr
    assert api.read(f"{name}.pieces2") == api.read(f"{name}.whole2")
    assert set(api.read(f"{name}.pieces2")["value"]) == {8}
    rows[3_000] += "x"
    assert "Row 3003," in run("bad", "--piece-mb", 0.02).stderr
    assert api.http.get(f"/v1/series/{name}.bad1").status_code == 404


def test_forecast_and_backtest_set_flagged_readings_aside(api, tmp_path):
    load, flags = LOAD.copy(), ["good"] * (len(LOAD) - 10) + ["invalid"] * 10
    load[-10:] *= 1.4
    file = write_hourly_csv(tmp_path / "flagged.csv", load=load, quality=flags)
    series = api.series()
    readings = [{"time": hour(at), "value": load[at], "quality": flag} for at, flag in enumerate(flags)]
    ok(api.http.post(f"/v1/series/{series}/readings", json={"readings": readings}))
    run = feedercast("forecast", file, "--model", "day_before")
    means = [float(row["mean"]) for row in csv.DictReader(run.stdout.splitlines())]
    assert means == api.forecast(series, model="day_before")["mean"], run.stderr
    run = feedercast("backtest", file, "--model", "week_before")
    errors = (LOAD[-336:] - LOAD[-504:-168])[:-10]
    assert float(run.stdout.split("week_before")[1].split()[1]) == pytest.approx(abs(errors).mean(), rel=1e-3)
