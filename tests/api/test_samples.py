"""Held samples and registers, through the API."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest

from app.core.readings import QUALITIES
from app.services.forecasts.plans import plan_forecast
from app.services.forecasts.schemas import ForecastRequest
from app.services.series.schemas import SeriesDefinition
from app.store import series as series_store
from app.store.database import run_binary
from tests.api.calls import START_S, codes, hour, ok, problem
from tests.ingest.test_samples import held_by_the_second, random_samples


def sample(time_s, value, quality=0):
    moment = datetime.fromtimestamp(START_S + time_s, UTC).isoformat()
    return {"time": moment, "value": None if np.isnan(value) else float(value), "quality": QUALITIES[quality]}


def send(api, series, *samples, **query):
    readings = [sample(*each) for each in samples]
    return api.http.post(f"/v1/series/{series}/readings", json={"readings": readings}, params=query)


def stored(api, series):
    found = api.read(series)
    times_s = [int(datetime.fromisoformat(text).timestamp()) - START_S for text in found["time"]]
    return dict(zip(times_s, zip(found["value"], map(QUALITIES.index, found["quality"]), strict=True), strict=True))


def kept_bytes(context, series):
    with context.database.transaction() as connection:
        query = "SELECT coalesce(sum(length(content)), 0) FROM sample_blocks WHERE series_key = %s"
        return run_binary(connection, query, [series_store.find(connection, series).key])[0][0]


def register_by_the_second(times_s, true_kwh, unknown_s):
    power = np.repeat(3_600 * np.diff(true_kwh) / np.diff(times_s), np.diff(times_s))
    power = np.append(np.full(times_s[0], np.nan), power)
    power[slice(*unknown_s)] = np.nan
    means = power[: len(power) // 900 * 900].reshape(-1, 900).mean(axis=1)
    return {900 * place: mean for place, mean in enumerate(means) if not np.isnan(mean)}


@pytest.mark.parametrize("seed", range(2))
def test_any_split_order_and_repeat_store_the_same(api, seed):
    rng, count = np.random.default_rng(seed), 150
    held = random_samples(rng, count)
    times_s = np.cumsum(rng.integers(100, 900, count))
    true_kwh = 99_700 + np.cumsum(np.diff(times_s, prepend=0) * rng.uniform(20, 60, count) / 3_600)
    dial = np.where(np.arange(count) < 120, true_kwh % 100_000, true_kwh - true_kwh[120] + 1)  # a rollover, a reset
    dial[[30, 90]] = 0
    fed = {"held": held, "register": (times_s, dial, np.zeros(count, dtype=int))}
    ways = ("whole", "in_order", "shuffled")
    ids = {(kind, way): api.series(resolution="PT15M", sampling=kind, max_hold="PT1H") for kind in fed for way in ways}
    rows = {"whole": [np.arange(count)], "in_order": np.array_split(np.arange(count), 40)}
    rows["shuffled"] = np.array_split(rng.permutation([*range(count), *rng.integers(count, size=40)]), 40)
    for turn in range(40):
        readings = [
            {"series": series, **sample(int(fed[kind][0][row]), fed[kind][1][row], fed[kind][2][row])}
            for (kind, way), series in ids.items()
            for part in rows[way][turn : turn + 1]
            for row in part
        ]
        ok(api.http.post("/v1/readings", json={"readings": readings}))
    found = {key: stored(api, series) for key, series in ids.items()}
    for kind, way in ids:
        assert found[kind, way] == found[kind, "whole"], (kind, way)
    expected = held_by_the_second(*held, 3_600)
    assert list(found["held", "whole"]) == list(expected)
    np.testing.assert_allclose(list(found["held", "whole"].values()), list(expected.values()))
    expected = register_by_the_second(np.delete(times_s, [30, 90]), np.delete(true_kwh, [30, 90]), times_s[119:121])
    assert {time_s: value for time_s, (value, _) in found["register", "whole"].items()} == pytest.approx(expected)


def test_an_interval_is_stored_once_whole_and_withdrawn_when_it_proves_not_to_be(api):
    series = api.series(sampling="held")
    assert ok(send(api, series, (0, 10), (1_800.25, 3_610), (1_800.75, 10)))["accepted"] == 0
    assert ok(send(api, series, (3_600, 5), dry_run=True))["preview"][0]["value"] == pytest.approx([10.5])
    assert stored(api, series) == {}
    ok(send(api, series, (7_200, 5)))
    assert api.read(series)["value"] == pytest.approx([10.5, 10])
    ok(send(api, series, (4_000, np.nan)))
    assert list(stored(api, series)) == [0]


def test_lateness_is_bounded_and_so_is_what_is_kept(api, context):
    series, sizes = api.series(sampling="held", max_lateness="PT2H"), []
    for day in range(3):
        ok(send(api, series, *((86_400 * day + time_s, 1) for time_s in range(0, 86_400, 600))))
        sizes.append(kept_bytes(context, series))
    assert 0 < sizes[0] == sizes[2] < 300
    refused = send(api, series, (259_200, 1), (251_399, 7))
    assert series in problem(refused, 422)
    assert refused.json()["code"] == "too_late"
    ok(send(api, series, (251_400, 7)))
    assert api.read(series)["value"][-3:] == pytest.approx([1, 2, 1])
    ok(api.http.put(f"/v1/series/{series}", json={"resolution": "PT1H"}))
    assert (kept_bytes(context, series), len(stored(api, series))) == (0, 71)


def test_a_wrong_date_does_not_lock_the_feed_out(api):
    series = api.series(sampling="held")
    assert "future_samples" in codes(ok(send(api, series, (0, 1), (int(time.time()) - START_S + 10**7, 9))))
    assert stored(api, series) == {}
    ok(send(api, series, (3_600, 2)))
    ok(send(api, series, (10**7, 9)))
    problem(send(api, series, (7_200, 3)), 422)
    assert api.http.delete(f"/v1/series/{series}/readings", params={"start": hour(2), "end": hour(5_000)}).is_success
    ok(send(api, series, (7_200, 3), (10_800, 4)))
    assert api.read(series)["value"] == [1, 2, 3]


def test_deleted_readings_do_not_come_back(api):
    series = api.series(sampling="held")
    ok(send(api, series, (0, 1), (3_700, 500), (7_300, 500)))
    assert api.http.delete(f"/v1/series/{series}/readings", params={"start": hour(1), "end": hour(3)}).is_success
    ok(send(api, series, (10_800, 2), (14_400, 2)))
    assert stored(api, series) == {0: (1, 0), 10_800: (2, 0)}


def test_a_register_keeps_local_days(api):
    series = api.series(resolution="P1D", sampling="register", unit="kWh", timezone="Europe/Amsterdam")
    for first in range(87 * 24, 90 * 24, 24):
        ok(send(api, series, *((3_600 * hours + 5, hours) for hours in range(first, first + 24))))
    found = api.read(series)
    assert found["time"] == ["2025-03-29T23:00:00Z", "2025-03-30T22:00:00Z"]
    assert found["value"] == pytest.approx([23, 24])


@pytest.mark.parametrize(("definition", "options"), [({}, {"cumulative": True}), ({"sampling": "register"}, {})])
def test_a_register_in_files_of_one_row(api, definition, options):
    series = api.series(resolution="PT15M", unit="kW", **definition)
    for place in (0, 1, 3, 2, 4):
        text = f"time,energy_mwh\n{hour(place / 4)},{48 + place**2 / 100}\n"
        ok(api.http.post(f"/v1/series/{series}/readings", params=options, content=text))
    assert api.read(series)["value"] == pytest.approx([40, 120, 200, 280])


def test_a_file_of_held_samples_is_not_spread(api):
    series = api.series(sampling="held", unit="kW", max_hold="PT1H")
    text = "time,power_mw\n" + "".join(f"{hour(3 * place)},{place}\n" for place in range(20))
    ok(api.http.post(f"/v1/series/{series}/readings", content=text))
    assert stored(api, series) == {10_800 * place: (1_000 * place, 0) for place in range(19)}


def test_finer_energies_are_summed_from_json_and_from_a_file(api):
    one, other = api.series(unit="kWh"), api.series(unit="kWh")
    ok(send(api, one, *((900 * place, place) for place in range(6))))
    text = "time,energy_kwh\n" + "".join(f"{hour(place / 4)},{place}\n" for place in range(6))
    ok(api.http.post(f"/v1/series/{other}/readings", content=text))
    for found in (api.read(one), api.read(other)):
        assert (found["value"][0], found["quality"]) == (6, ["good", "questionable"])


def test_sampling_leaves_the_recipe_alone():
    plain, held = (SeriesDefinition(resolution="PT1H", **it) for it in ({}, {"sampling": "held", "max_hold": "PT1H"}))
    assert plan_forecast(plain, ForecastRequest()).recipe == plan_forecast(held, ForecastRequest()).recipe


def test_line_protocol_keeps_fractions_of_seconds_and_leaves_out_what_is_too_late(api):
    series = api.series(resolution="PT1M", sampling="held", max_lateness="PT1M")

    def write(*samples):
        lines = [f"load,series={series} value={value} {1_000 * START_S + time_ms}" for time_ms, value in samples]
        return api.http.post("/api/v2/write", params={"precision": "ms"}, content="\n".join(lines))

    assert write((0, 0), (250, 120), (750, 0), (120_000, 5)).status_code == 204
    assert write((30_000, 999), (180_000, 5)).status_code < 500
    assert api.read(series)["value"] == pytest.approx([1, 0, 5])
    faults = ok(api.http.get("/v1/feed-faults"))["items"]
    assert any(fault["reason"] == "too_late" and series in fault["detail"] for fault in faults)
