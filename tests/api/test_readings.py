import gzip

import numpy as np
import pytest

from tests.api.calls import START, codes, hour, ok, problem


@pytest.mark.parametrize("count", [8, 500])
def test_values_come_back_bit_for_bit(api, count):
    values = np.frombuffer(np.random.default_rng(1).bytes(8 * count), dtype=float).copy()
    values[~np.isfinite(values)] = 1.0
    values[:4] = [-0.0, 5e-324, 1.7976931348623157e308, 0.1]
    assert np.array(api.read(api.series(values))["value"]).tobytes() == values.tobytes()


def test_null_stores_nothing_and_a_later_value_replaces(api):
    series = api.series([1, 2, 3])
    assert api.write(series, [10, None, 30])["accepted"] == 2
    assert api.read(series) == {
        "time": [START, hour(1), hour(2)],
        "value": [10, 2, 30],
        "quality": ["good"] * 3,
        "next": None,
    }


def test_finer_readings_are_averaged_and_repeats_counted(api):
    series = api.series()
    readings = [
        {"time": hour(0), "value": 99},
        {"time": "2025-01-01T01:00:00+01:00", "value": 1},
        {"time": hour(0.5), "value": 3, "quality": "estimated"},
    ]
    assert codes(ok(api.http.post(f"/v1/series/{series}/readings", json={"readings": readings}))) == {
        "duplicates",
        "averaged",
    }
    stored = api.read(series)
    assert (stored["value"], stored["quality"]) == ([2], ["estimated"])


@pytest.mark.parametrize(
    ("body", "place"),
    [
        (f'{{"start": "{START}", "values": [1, NaN]}}', "values[1]"),
        (f'{{"start": "{START}", "values": [1e999]}}', "values[0]"),
        (f'{{"start": "{START}", "values": [true]}}', "values[0]"),
        ('{"start": "2025-01-01T00:00:00", "values": [1]}', "start"),
        ('{"start": "9999-01-01T00:00:00Z", "values": [1]}', "start"),
        ('{"start": 1735689600, "values": [1]}', "start"),
        (f'{{"readings": [{{"time": "{START}", "value": 1}}, {{"time": "{START}"}}]}}', "readings[1].value"),
    ],
)
def test_a_bad_write_names_its_place_and_stores_nothing(api, body, place):
    series = api.series()
    assert problem(api.http.post(f"/v1/series/{series}/readings", content=body), 422).startswith(place)
    assert api.read(series)["value"] == []


def test_a_fleet_write_is_all_or_nothing(api, name):
    first, second = api.series(), api.series(resolution="PT5M")
    readings = [{"series": series, "time": START, "value": value} for series, value in ((second, 2), (first, 1))]
    stray = {"series": name, "time": START, "value": 3}
    assert "readings[2].series" in problem(api.http.post("/v1/readings", json={"readings": [*readings, stray]}), 422)
    assert api.read(first)["value"] == []
    assert ok(api.http.post("/v1/readings", json={"readings": readings}))["series"] == [second, first]
    assert (api.read(first)["value"], api.read(second)["value"]) == ([1], [2])


WIDE = f"time,a,b\n{hour(0)},1,10\n{hour(1)},2,\n{hour(2)},3,30\n"
LONG = f"series,time,value\na,{hour(0)},1\nb,{hour(0)},10\na,{hour(1)},2\nb,{hour(1)},\na,{hour(2)},3\nb,{hour(2)},30\n"


@pytest.mark.parametrize(
    "body",
    [
        {"content": WIDE},
        {"content": LONG},
        {"content": gzip.compress(WIDE.encode())},
        {"files": {"file": WIDE.encode()}},
    ],
    ids=["wide", "long", "gzip", "multipart"],
)
def test_a_file_creates_its_series(api, name, body):
    result = ok(api.http.post("/v1/readings", params={"prefix": f"{name}."}, **body))
    assert (result["accepted"], result["series"]) == (5, [f"{name}.a", f"{name}.b"])
    assert ok(api.http.get(f"/v1/series/{name}.b"))["resolution"] == "PT1H"
    assert api.read(f"{name}.b")["time"] == [hour(0), hour(2)]


def test_a_dry_run_stores_nothing(api, name):
    assert ok(api.http.post("/v1/readings", params={"prefix": name, "dry_run": True}, content=WIDE))["accepted"] == 5
    problem(api.http.get(f"/v1/series/{name}a"), 404)


def test_a_wide_file_for_one_series_needs_a_column(api):
    series = api.series()
    assert "column" in problem(api.http.post(f"/v1/series/{series}/readings", content=WIDE), 422)
    ok(api.http.post(f"/v1/series/{series}/readings?column=b", content=WIDE))
    assert api.read(series)["value"] == [10, 30]


def test_local_times_need_a_zone(api):
    local = "time,value\n2025-01-01 01:00,1\n2025-01-01 02:00,2\n"
    assert "timezone" in problem(api.http.post(f"/v1/series/{api.series()}/readings", content=local), 422)
    for zone, first in (("Europe/Amsterdam", hour(0)), ("UTC", hour(1))):
        series = api.series(timezone=zone)
        ok(api.http.post(f"/v1/series/{series}/readings", content=local))
        assert api.read(series)["time"][0] == first


def test_ranges_pages_and_formats(api):
    series = api.series(range(50))
    assert api.read(series, start=hour(22.5), end=hour(25))["value"] == [23, 24]
    page = api.read(series, limit=30)
    assert page["value"] + api.read(series, cursor=page["next"])["value"] == list(range(50))
    assert api.read(series, end=hour(1), format="rows") == [{"time": START, "value": 0, "quality": "good"}]
    as_csv = api.http.get(f"/v1/series/{series}/readings?format=csv&limit=1")
    assert as_csv.text == f"time,value,quality\n{START},0.0,good\n"
    assert api.http.get(as_csv.links["next"]["url"]).text.endswith(f"{hour(1)},1.0,good\n")


def test_erasing_moves_the_newest_reading_back(api):
    series = api.series(range(100))
    api.write(series, [7], hour(5_000))
    answer = api.http.delete(f"/v1/series/{series}/readings", params={"start": hour(30), "end": hour(9_000)})
    assert answer.status_code == 204
    assert api.read(series)["value"] == list(range(30))
    assert ok(api.http.get(f"/v1/series/{series}"))["last_time"] == hour(29)
