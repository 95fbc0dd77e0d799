import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from app.core.time_grid import Grid
from app.ingest.options import FileOptions
from app.services.forecasts.from_file import FileSeries
from app.services.forecasts.schemas import Forecast, ForecastRequest
from tests.api.calls import codes, hour, ok, problem, shaped, simulated_load
from tests.grid.oracle import two_feeders

INDIA = {"timezone": "Asia/Kolkata", "unit": "kW"}
AMSTERDAM = "Europe/Amsterdam"
DAILY = {"resolution": "P1D", "timezone": AMSTERDAM}


def utc(times):
    return list(times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"))


def midnights(first, count, zone=AMSTERDAM):
    dates = pd.date_range(first, periods=count)
    return dates.tz_localize(zone, nonexistent="shift_forward", ambiguous=np.ones(count, dtype=bool))


def hours_of(first, count):
    edges = midnights(first, count + 1)
    return ((edges[1:] - edges[:-1]) / pd.Timedelta(hours=1)).to_numpy()


def table(times, values, unit="kWh", layout="%Y-%m-%d"):
    return f"time,load ({unit})\n" + "".join(f"{at:{layout}},{it}\n" for at, it in zip(times, values, strict=True))


def upload(api, series, text, **options):
    path = f"/v1/series/{series}/readings"
    return ok(api.http.post(path, content=text, params=options, headers={"content-type": "text/csv"}))


def described(api, series):
    return ok(api.http.get(f"/v1/series/{series}"))


def erase(api, series, start, end):
    assert api.http.delete(f"/v1/series/{series}/readings", params={"start": start, "end": end}).status_code == 204


@pytest.mark.parametrize("zone", [AMSTERDAM, "Europe/London", "America/Santiago", "America/Havana", "Pacific/Auckland"])
def test_local_days_agree_with_pandas(zone):
    true_s = midnights("2024-01-01", 800, zone).as_unit("s").asi8
    grid = Grid.for_first(86_400, zone, true_s)
    inner_s = grid.inner(true_s)
    assert (np.diff(inner_s) == 86_400).all()
    assert (grid.outer(inner_s) == true_s).all()
    assert (grid.lengths_s(true_s[:-1]) == np.diff(true_s)).all()
    assert [grid.start_at(it - 1) for it in true_s[1:400]] == inner_s[:399].tolist()


def test_only_first_readings_on_local_hours_choose_the_grid(api):
    local, on_utc = api.series(range(30), hour(0.5), **INDIA), api.series([1, 2], **INDIA)
    assert api.read(local, start=hour(1), limit=2) | {"quality": None} == {
        "time": [hour(1.5), hour(2.5)], "value": [1, 2], "quality": None, "next": hour(3.5)
    }  # fmt: skip
    assert "averaged" in codes(api.write(on_utc, [3], hour(2.5)))
    no_zone = api.series([1], hour(0.5))
    assert [described(api, it)["grid"] for it in (local, on_utc, no_zone)] == ["local", "utc", "utc"]

    ok(api.http.put(f"/v1/series/{local}", json={"resolution": "PT1H", "unit": "kW"}))
    erase(api, local, hour(0), hour(25))
    assert (described(api, local)["first_time"], api.read(local)["value"]) == (hour(25.5), [25, 26, 27, 28, 29])
    erase(api, local, hour(0), hour(99))
    api.write(local, [1])
    assert (described(api, local)["grid"], api.read(local)["time"]) == ("utc", [hour(0)])


def test_hours_in_kolkata_are_forecast_tested_and_summed(api):
    load, fine = simulated_load(3), simulated_load(3, 96, seed=1)
    monday = hour(120.5)  # so that all days are of one type
    hourly, quarters = api.series(load, monday, **INDIA), api.series(fine, monday, resolution="PT15M", **INDIA)
    forecast = shaped(Forecast, api.forecast(hourly, model="day_before"))
    assert forecast["time"] == [hour(192.5 + step) for step in range(24)]
    assert forecast["mean"] == pytest.approx(load[-24:], abs=0.005)
    assert hour(48.5) in problem(api.compute(f"/v1/series/{hourly}/forecasts", origin=hour(48)), 422)
    scores = ok(api.compute(f"/v1/series/{hourly}/backtests", models=["day_before"], start=hour(168.5), every="P1D"))
    assert scores["models"]["day_before"]["mae"] == pytest.approx(np.abs(load[48:] - load[24:48]).mean())

    total = api.series(sum_of=[{"series": hourly}, {"series": quarters}])
    expected = load + fine.reshape(-1, 4).mean(axis=1)
    assert (api.read(total)["time"][0], api.read(total)["value"]) == (monday, pytest.approx(expected))
    of_sum = api.forecast(total, model="day_before")
    assert (of_sum["time"], of_sum["mean"]) == (forecast["time"], pytest.approx(expected[-24:], abs=0.005))
    on_utc = api.series(load, hour(120), **INDIA)
    mixed = api.read(api.series(sum_of=[{"series": hourly}, {"series": on_utc}]))
    assert (mixed["time"][0], mixed["value"]) == (hour(121), pytest.approx(load[1:] + (load[1:] + load[:-1]) / 2))


def test_hours_in_kolkata_feed_a_network(api, name):
    path, load = f"/v1/networks/{name}", 20 * simulated_load(3)
    ok(api.http.put(path, content=pp.to_json(two_feeders(0.13))), 201)
    other, steps = api.series(simulated_load(3, seed=2), unit="kW"), []
    halves = api.series(np.repeat(load, 2), hour(0.5), resolution="PT30M", **INDIA)
    for series in (api.series(load, hour(0.5), **INDIA), halves):
        bindings = [{"element": "load:0", "series": series}, {"element": "load:1", "series": other}]
        ok(api.http.put(f"{path}/bindings", json={"bindings": bindings}))
        loading = {"source": "day_before", "origin": hour(60)}
        steps.append(ok(api.compute(f"{path}/state-forecasts", loading=loading))["steps"])
    api.http.delete(path)
    assert [step["time"] for step in steps[0]] == [hour(60 + half / 2) for half in range(48)]
    # The last half hour differs, since only the finer series has read its like on the day before.
    local, reference = ([step["min_voltage_pu"] for step in each[:-1]] for each in steps)
    assert local == pytest.approx(reference, abs=1e-9)


def test_days_keep_their_dates_and_lengths_through_both_clock_changes(api):
    days, hours = midnights("2025-03-01", 250), hours_of("2025-03-01", 250)
    assert (hours.min(), hours.max()) == (23, 25)
    power, energy = api.series(unit="kW", **DAILY), api.series(unit="kWh", **DAILY)
    text = table(days, 10 * hours)
    assert upload(api, power, text, dry_run=True)["preview"][0]["last_time"] == utc(days)[-1]
    assert described(api, power)["grid"] == "utc"
    for series, values in ((power, [10] * 250), (energy, 10 * hours)):
        upload(api, series, text)
        assert (api.read(series)["time"], api.read(series)["value"]) == (utc(days), pytest.approx(values))
    assert api.read(api.series(range(250), utc(days)[0], **DAILY))["time"] == utc(days)
    assert api.read(power, start=utc(days)[100], limit=1)["next"] == utc(days)[101]

    hourly = api.series([1] * int(hours.sum()), utc(days)[0], unit="kW")
    total = api.series(resolution="P1D", unit="kWh", sum_of=[{"series": it} for it in (power, energy, hourly)])
    assert (api.read(total)["time"], api.read(total)["value"]) == (utc(days), pytest.approx(21 * hours))

    for first in ("2025-03-29", "2025-10-25"):
        times, lengths = utc(midnights(first, 3)), hours_of(first, 3)
        request = {"model": "day_before", "origin": times[0], "horizon": "P3D"}
        forecast = api.forecast(power, **request)
        assert (forecast["time"], forecast["origin"], forecast["peak"]["time"]) == (times, times[0], times[0])
        assert forecast["days"][0]["date"] == first
        assert [day["energy"]["mean"] for day in forecast["days"]] == pytest.approx(10 * lengths)
        assert ok(api.http.get(f"/v1/forecasts/{forecast['id']}/paths"))["time"] == times
        of_sum = api.series(resolution="P1D", unit="kWh", sum_of=[{"series": power}, {"series": hourly}])
        assert api.forecast(of_sum, **request)["mean"] == pytest.approx(11 * lengths)
    span = {"start": utc(days)[200], "end": utc(days)[245]}
    scores = ok(api.compute(f"/v1/series/{power}/backtests", models=["day_before"], every="P1D", **span))
    assert ({name: scores[name] for name in span}, scores["models"]["day_before"]["origins"]) == (span, 45)

    assert AMSTERDAM in problem(api.http.put(f"/v1/series/{power}", json={"resolution": "P1D", "unit": "kW"}), 409)
    erase(api, power, utc(days)[0], utc(days)[100])
    assert described(api, power)["first_time"] == utc(days)[100]


def test_finer_energy_and_registers_fill_a_short_day(api):
    days, hours = midnights("2025-03-28", 5), hours_of("2025-03-28", 4)
    series = api.series(unit="kWh", **DAILY)
    upload(api, series, table(days, 5_000 + 2 * np.append(0, hours.cumsum())), cumulative=True)
    assert (api.read(series)["time"], api.read(series)["value"]) == (utc(days)[:4], pytest.approx(2 * hours))
    times = pd.date_range(days[2], days[3], freq="h", inclusive="left")
    upload(api, series, table(times, [3] * 23, layout="%Y-%m-%dT%H:%M:%S%z"))
    assert api.read(series)["value"] == pytest.approx([48, 48, 69, 48])


def test_a_file_of_dates_is_forecast_where_the_clocks_skip_midnight():
    zone = "America/Santiago"
    days = midnights("2025-08-01", 41, zone)
    series = FileSeries.read(table(days[:-1], [5] * 40, "kW").encode(), FileOptions(timezone=zone), {})
    assert series.sources.whole.load.tolist() == [5] * 40
    assert json.loads(series.forecast(ForecastRequest(model="day_before"))[1])["time"] == utc(days)[-1:]
