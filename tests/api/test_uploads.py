import gzip
import subprocess
import sys

import pytest

from app.ingest.limits import MAX_BODY_BYTES, MAX_UNPACKED_BYTES
from tests.api.calls import START, codes, hour, ok, problem
from tests.service import clean_environment
from tests.shared_data import shared_file

ENERGY = "Zeit;Süd [kWh]\n01.01.2025 01:00;250\n01.01.2025 01:15;250,5\n".encode("cp1252")


def test_real_exports_read_correctly(service):
    check = [sys.executable, "-B", shared_file("acceptance/exports.py"), service.url]
    run = subprocess.run(check, capture_output=True, text=True, env=clean_environment(), timeout=300)
    assert run.returncode == 0, run.stdout + run.stderr


def test_a_dry_run_shows_what_the_upload_then_stores(api, name):
    query = {"prefix": f"{name}.", "timezone": "Europe/Berlin"}
    trial = ok(api.http.post("/v1/readings", params=query | {"dry_run": True}, content=ENERGY))
    (series,), (preview,), understood = trial["series"], trial["preview"], trial["interpretation"]
    assert (preview["time"], preview["value"]) == ([START, hour(0.25)], [1000, 1002])
    assert (understood["decimal"], understood["day_first"], understood["series"][0]["file_unit"]) == (
        "comma",
        True,
        "kWh",
    )
    assert codes(trial) == {"encoding_guessed"}
    problem(api.http.get(f"/v1/series/{series}"), 404)
    ok(api.http.post("/v1/readings", params=query, content=ENERGY))
    created = ok(api.http.get(f"/v1/series/{series}"))
    assert (created["unit"], created["resolution"], created["timezone"]) == ("kW", "PT15M", "Europe/Berlin")
    assert api.read(series)["value"] == preview["value"]


@pytest.mark.parametrize("form", ["columns", "rows", "csv"])
def test_what_the_service_exports_it_reads_back(api, form):
    source, copy = api.series([1.5, 0.1, 3]), api.series()
    flagged = {"readings": [{"time": hour(5), "value": 7, "quality": "outage"}]}
    ok(api.http.post(f"/v1/series/{source}/readings", json=flagged))
    exported = api.http.get(f"/v1/series/{source}/readings", params={"format": form}).content
    ok(api.http.post(f"/v1/series/{copy}/readings", content=exported))
    assert api.read(copy) == api.read(source)


def test_a_fault_in_one_column_stores_no_other(api, name):
    ok(api.http.put(f"/v1/series/{name}b_kvar", json={"resolution": "PT1H", "unit": "kW"}), 201)
    data = f"time,a_kw,b_kvar\n{hour(0)},1,2\n{hour(1)},1,2\n"
    assert "kvar" in problem(api.http.post("/v1/readings", params={"prefix": name}, content=data), 422)
    problem(api.http.get(f"/v1/series/{name}a_kw"), 404)


def test_weather_files_convert_their_units(api, name):
    data = f"time,Temp (°F),Wind speed km/h,Wind direction,humidity\n{hour(0)},50,36,270,80\n{hour(1)},59,18,260,85\n"
    result = ok(api.http.post(f"/v1/weather/{name}/readings", params={"issued_at": START}, content=data))
    assert result["interpretation"]["ignored_columns"] == ["Wind direction"]
    seen = ok(api.http.get(f"/v1/weather/{name}/readings", params={"start": START, "end": hour(2)}))["values"]
    assert seen.pop("dew_point_c") == pytest.approx([6.7, 12.5], abs=0.05)
    assert seen == {"temperature_c": pytest.approx([10, 15]), "wind_speed_ms": pytest.approx([10, 5])}


def test_oversize_bodies_are_a_413(api):
    megabyte = b"0" * 2**20
    endless = (megabyte for _ in range(MAX_BODY_BYTES // 2**20 + 1))
    assert "256 MB" in problem(api.http.post("/v1/readings", content=endless), 413)
    bomb = gzip.compress(megabyte) * (MAX_UNPACKED_BYTES // 2**20 + 1)
    problem(api.http.post("/v1/readings", content=bomb), 413)
    problem(api.http.put("/v1/series/big", content=5 * megabyte), 413)
