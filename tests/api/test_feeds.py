import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3 import Retry

from tests.api.calls import START_S, Api, ok
from tests.service import wait_for


@pytest.mark.parametrize("packed", [False, True])
def test_the_official_client_feeds_a_held_series(guarded, packed):
    api = Api(guarded.client)
    series = api.series(sampling="held")
    with InfluxDBClient(guarded.url, guarded.env["FEEDERCAST_API_KEY"], org="any", enable_gzip=packed) as client:
        assert client.ping()
        for minute, value in ((0, 100), (45, 200.0), (60, 0)):
            point = Point("load").tag("series", series).field("value", value).time((START_S + 60 * minute) * 10**9)
            client.write_api(SYNCHRONOUS).write("any", record=point)
    assert api.read(series)["value"] == [125]
    with InfluxDBClient(guarded.url, "wrong", org="any") as client, pytest.raises(ApiException) as refusal:
        client.write_api(SYNCHRONOUS).write("any", record=point)
    assert refusal.value.status == 401
    assert refusal.value.message.startswith("Send a valid key")


def test_faults_are_reported_once_and_the_rest_is_stored(guarded, name):
    api = Api(guarded.client)
    good, held = api.series(), api.series(sampling="held")
    total = api.series(sum_of=[{"series": good}])
    newest = f"m,series={held} value=1 {START_S + 90 * 86_400}"
    assert api.http.post("/api/v2/write?precision=s", content=newest).status_code == 204
    lines = ["oops", *(f"m,series={series} value=7 {START_S}" for series in (name, total, held, good))]
    key = guarded.env["FEEDERCAST_API_KEY"]
    with (
        InfluxDBClient(guarded.url, key, org="any", retries=Retry(3)) as client,
        pytest.raises(ApiException) as refusal,
    ):
        client.write_api(SYNCHRONOUS).write("any", record=lines, write_precision="s")
    assert refusal.value.status == 400
    assert api.read(good)["value"] == [7]
    faults = {(it["reason"], it["series"]): it for it in ok(api.http.get("/v1/feed-faults"))["items"]}
    assert [faults["unknown_series", name][it] for it in ("count", "line_number", "line")] == [1, 2, lines[1]]
    metrics = api.http.get("/metrics").text
    for reason, series in (("bad_line", None), ("unknown_series", name), ("sum", total), ("too_late", None)):
        assert not faults[reason, series]["stored"]
        assert reason in refusal.value.message
        assert f'feedercast_feed_faults_total{{reason="{reason}"}}' in metrics
    wait_for(lambda: f"There is no series '{name}'" in guarded.log)


def test_the_list_of_faults_is_bounded_and_errors_have_influxdbs_shape(guarded, name):
    for half in range(2):
        lines = "\n".join(f"{name},n={half}-{number} p=1" for number in range(600))
        assert len(ok(guarded.client.post("/api/v2/write", content=lines), 400)["message"]) < 2_000
    assert len(ok(guarded.client.get("/v1/feed-faults"))["items"]) == 1_000
    for request, status in (
        ({"params": {"precision": "h"}}, 400),
        ({"headers": {"Content-Encoding": "gzip"}}, 400),
        ({"headers": {"Content-Encoding": "br"}}, 415),
    ):
        assert ok(guarded.client.post("/api/v2/write", content="m p=1", **request), status).keys() == {
            "code",
            "message",
        }
    assert guarded.client.post("/api/v2/write").status_code == 204
