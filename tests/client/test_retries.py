import socket
from types import SimpleNamespace

import pytest

from tests.api.calls import START, ok, simulated_load
from tests.client.proxy import CUT, CUT_BODY, PASS, Proxy

pytestmark = pytest.mark.filterwarnings("ignore:unseen_times")


@pytest.fixture
def proxy(service):
    with Proxy(service.url) as running:
        yield running


@pytest.fixture(autouse=True)
def pauses(lib, monkeypatch):
    """Noted instead of slept."""
    noted = []
    monkeypatch.setattr(lib.transport, "time", SimpleNamespace(sleep=noted.append))
    return noted


def jobs_of(fc, series):
    return [job["id"] for job in fc.jobs.list() if job["subject"] == series]


def test_lost_answers_leave_exactly_one_job(connect, api, proxy):
    fc, series = connect(proxy.url), api.series(simulated_load(4))
    proxy.script = [CUT, CUT_BODY, (502, {}, "Bad Gateway"), PASS, CUT]
    assert len(fc.forecasts.make(series, model="day_before")["mean"]) == 24
    assert proxy.keys() == proxy.keys()[:1] * 4
    assert len(jobs_of(fc, series)) == 1
    fc.forecasts.make(series, model="day_before")
    assert len(jobs_of(fc, series)) == 2


def test_when_all_attempts_fail_their_key_finds_the_job(connect, lib, api, proxy):
    fc, series = connect(proxy.url, retries=1), api.series(simulated_load(4))
    proxy.script = [CUT, CUT]
    with pytest.raises(lib.UnreachableError) as caught:
        fc.forecasts.make(series, model="day_before")
    assert caught.value.may_have_acted
    fc.forecasts.make(series, model="day_before", idempotency_key=caught.value.idempotency_key)
    assert len(jobs_of(fc, series)) == 1


def test_losing_the_service_during_a_wait_leaves_the_jobs_id(connect, lib, api, proxy):
    fc, series = connect(proxy.url, retries=0), api.series(simulated_load(4))
    proxy.script = [PASS, CUT]
    with pytest.raises(lib.UnreachableError) as caught:
        fc.forecasts.make(series, model="day_before")
    assert jobs_of(fc, series) == [caught.value.job_id]


def test_a_definition_and_a_file_are_sent_again_whole(connect, api, proxy, name, tmp_path):
    fc = connect(proxy.url)
    (tmp_path / "load.csv").write_text(f"time,value\n{START},7\n")
    proxy.script = [CUT, PASS, CUT]
    fc.series.define(name, resolution="PT1H")
    with (tmp_path / "load.csv").open("rb") as file:
        assert fc.readings.upload(file, name)["accepted"] == 1
    assert (len(proxy.seen), api.read(name)["value"]) == (4, [7])


@pytest.mark.parametrize("fault", [CUT, (503, {}, "")])
@pytest.mark.parametrize(
    "call",
    [
        lambda fc, series: fc.series.delete(series["id"]),
        lambda fc, series: fc.series.patch(series["id"], name="New"),
        lambda fc, series: fc.series.define(series["id"], resolution="PT1H", etag=series.etag),
        lambda fc, series: fc.networks.upload(b"{}", series["id"], drop_misfits=True),
        lambda fc, series: fc.request("POST", "/api/v2/write", f"load,series={series['id']} value=1".encode()),
    ],
)
def test_what_is_not_safe_to_repeat_is_sent_once(connect, fc, lib, api, proxy, call, fault):
    proxy.script = [fault]
    with pytest.raises(lib.UnreachableError if fault == CUT else lib.UnavailableError):
        call(connect(proxy.url), fc.series.get(api.series()))
    assert len(proxy.seen) == 1


def test_a_lost_answer_makes_no_second_api_key(connect, lib, guarded, name):
    with Proxy(guarded.url) as proxy:
        proxy.script = [CUT]
        with pytest.raises(lib.UnreachableError, match="may have been carried out"):
            connect(proxy.url, guarded.env["FEEDERCAST_API_KEY"]).request("POST", "/v1/keys", {"name": name})
    assert [key["name"] for key in ok(guarded.client.get("/v1/keys"))["items"]].count(name) == 1


def test_pauses_grow_and_honour_retry_after(connect, lib, api, proxy, pauses):
    fc = connect(proxy.url)
    proxy.script = [(429, {}, "")] * 3 + [(429, {"Retry-After": "17"}, "")]
    fc.series.delete(api.series())
    assert 0 < pauses[0] < pauses[1] < pauses[2] < pauses[3] == 17
    for final in ((503, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, ""), (500, {}, "")):
        proxy.script = [final]
        with pytest.raises(lib.ServiceError) as caught:
            fc.series.list()
        assert (caught.value.status, len(pauses)) == (final[0], 4)


def test_a_refused_connection_is_tried_again_and_has_changed_nothing(connect, lib, pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(lib.UnreachableError, match="running") as caught:
            connect(f"http://127.0.0.1:{deaf.getsockname()[1]}", retries=2).series.delete("tx-17")
    assert (len(pauses), caught.value.may_have_acted) == (2, False)


@pytest.mark.parametrize("status", [200, 302, 403])
def test_a_gateways_page_is_an_error_without_the_key(connect, lib, proxy, status):
    proxy.script = [(status, {"Content-Type": "text/html"}, "<p>Log in. You sent Bearer s3cret")]
    with pytest.raises(lib.ServiceError, match=r"Log in\. You sent Bearer \[key\]") as caught:
        connect(proxy.url, "s3cret").at_risk()
    assert caught.value.code == "foreign_answer"
