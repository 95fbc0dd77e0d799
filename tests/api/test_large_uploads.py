"""Large uploads are read in a child process of the API."""

import gzip
import os

import pandapower
import psutil
import pytest
from pandapower.control import DiscreteTapControl

from app.api import upload_processes
from app.api.upload_processes import UploadProcesses
from app.core.errors import UnavailableError
from app.ingest.formats.archives import unpacks_within
from benchmarks.generated_network import generated_network
from tests.api.calls import ok
from tests.api.test_access import bearer, new_key
from tests.ingest.test_formats import workbook, zipped
from tests.service import wait_for

PADDING = " " * 2**20
OWN_PID = b"__import__('os').getpid()"


def children(service):
    return [it for it in psutil.Process(service.pid("api")).children() if upload_processes.__name__ in it.cmdline()]


def test_every_kind_of_large_upload_is_stored_or_refused_as_a_small_one_is(service, api):
    series = api.series()
    path, block = f"/v1/series/{series}/readings", '{"start": "2025-01-01T00:00:00Z", "values": [1, 2]}' + PADDING
    assert ok(api.http.post(path, content=block))["accepted"] == 2
    assert children(service)
    tick = f'{{"readings": [{{"series": "{series}", "time": "2025-01-01T02:00:00Z", "value": 3}}]}}'
    ok(api.http.post("/v1/readings", content=tick + PADDING))
    assert ok(api.http.get(path))["value"] == [1, 2, 3]

    weather = '[{"time": "2025-01-01T00:00Z", "temperature": 1}, {"time": "2025-01-01T01:00Z", "temperature": 2}]'
    packed = gzip.compress((weather + PADDING).encode())
    assert ok(api.http.post(f"/v1/weather/{series}/readings", content=packed))["accepted"] == 2
    sheet = f'{{"series": [{{"id": "{series}", "resolution": "PT1H", "name": "Large"}}]}}'
    assert ok(api.http.put("/v1/series", content=sheet + PADDING))["changed"] == [series]

    faulty = block.replace("[1,", '["x",')
    small, large = (ok(api.http.post(path, content=body), 422) for body in (faulty.strip(), faulty))
    assert large == small
    assert "holds no network" in ok(api.http.put(f"/v1/networks/{series}", content="{}" + PADDING), 422)["detail"]


def test_a_large_network_with_transformers_comes_back_from_the_child(api):
    path = f"/v1/networks/{api.series()}"
    net = pandapower.create_empty_network()
    high, low = (pandapower.create_bus(net, kv) for kv in (110, 20))
    pandapower.create_ext_grid(net, high)
    DiscreteTapControl(net, pandapower.create_transformer(net, high, low, "25 MVA 110/20 kV"), 0.99, 1.01)
    for content in (pandapower.to_json(net).encode() + PADDING.encode(), generated_network()[0] + PADDING.encode()):
        ok(api.http.put(path, content=content), 201)
        ok(api.http.get(f"{path}/elements"))
        assert api.http.delete(path).status_code == 204


def test_a_large_upload_may_do_no_more_than_its_key(guarded):
    meter = bearer(new_key(guarded, scope="ingest"))
    file = "time,not-yet-defined\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,2\n" + PADDING
    assert "create the series" in ok(guarded.client.post("/v1/readings", content=file, headers=meter), 403)["detail"]


def test_a_child_that_fails_or_dies_is_reported_and_an_idle_one_ends(context, monkeypatch):
    processes = UploadProcesses(context)
    first = processes.run(eval, OWN_PID)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        processes.run(eval, b"1 / 0")
    assert processes.run(eval, OWN_PID) == first != os.getpid()
    with pytest.raises(UnavailableError, match="Send it again"):
        processes.run(exec, b"import os; os._exit(9)")
    monkeypatch.setattr(upload_processes, "IDLE_S", 0)
    second = processes.run(eval, OWN_PID)
    wait_for(lambda: not psutil.pid_exists(second), what="the idle child to end")


def test_a_packed_upload_counts_with_its_unpacked_size():
    book = workbook(data=[["x" * 30_000]] * 2)
    for data in (book, zipped({"a.xlsx": book}), gzip.compress(bytes(60_000)) + gzip.compress(b"x")):
        assert len(data) < 20_000
        assert (unpacks_within(data, 20_000), unpacks_within(data, 200_000)) == (False, True)
