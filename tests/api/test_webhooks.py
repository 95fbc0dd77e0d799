import base64
import json
from contextlib import ExitStack

import pytest
import standardwebhooks
from sqlalchemy import delete, func, text, update

from app.core.errors import InvalidInputError, SetupError
from app.core.settings import Settings, load_settings
from app.services.alerts import events
from app.services.alerts.webhooks import Webhook, check_webhook
from app.services.common.schemas import parse
from app.store import tables
from tests.api.apart import context_apart, running
from tests.api.calls import ok
from tests.api.receivers import Receiver, add_rule, dribble, endless_body, hang, status_of
from tests.service import wait_for

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@pytest.fixture
def rule(context, name):
    yield name
    with context.database.transaction() as connection:
        connection.execute(delete(tables.alert_rules).where(tables.alert_rules.c.id.startswith(name)))


@pytest.fixture
def apart(service):
    with context_apart(service) as context:
        yield context


def delivered(context, rule_id):
    wait_for(lambda: status_of(context, rule_id)["waiting"] == 0)


def error_of(context, rule_id):
    return wait_for(lambda: status_of(context, rule_id)["last_error"])


@pytest.mark.parametrize(
    "fault",
    [
        {"url": "ftp://127.0.0.1/hidden"},
        {"url": "http://me:hidden@127.0.0.1/"},
        {"url": "http://127.0.0.1\\@localhost/hidden"},
        {"url": "http://127.0.0.1:hidden/"},
        {"url": "http://127.0.0.1:70000/hidden"},
        {"url": "http://127.0.0.1/hidden\r\nx: y"},
        {"url": "/hidden"},
        {"secret": "hidden" * 8},
        {"secret": "whsec_hidden"},
        {"secret": "whsec_" + "hidden!" * 8},
        {"secret": "whsec_" + "hidden" * 20},
        {"secret": ["hidden"]},
    ],
)
def test_a_bad_webhook_is_refused_without_being_quoted(fault):
    with pytest.raises(InvalidInputError, match=next(iter(fault))) as refusal:
        parse(Webhook, {"url": "http://127.0.0.1/", "secret": SECRET} | fault)
    assert "hidden" not in str(refusal.value)


def test_only_listed_hosts_are_allowed(monkeypatch):
    with pytest.raises(InvalidInputError, match="FEEDERCAST_WEBHOOK_HOSTS"):
        check_webhook(Settings(), Webhook(url="http://127.0.0.1/", secret=SECRET))
    monkeypatch.setenv("FEEDERCAST_WEBHOOK_HOSTS", "LocalHost, [::1]")
    for url in ("https://LOCALHOST:8443/a?b", "http://[::1]/"):
        check_webhook(load_settings(), Webhook(url=url, secret=SECRET))
    for url in ("http://a.localhost/", "http://127.0.0.1/localhost", "http://127.0.0.1#@localhost"):
        with pytest.raises(InvalidInputError):
            check_webhook(load_settings(), Webhook(url=url, secret=SECRET))
    monkeypatch.setenv("FEEDERCAST_WEBHOOK_HOSTS", "localhost:9000")
    with pytest.raises(SetupError, match="without scheme, port"):
        load_settings()


def test_an_overload_reaches_the_receiver_and_the_secret_goes_nowhere(service, api, rule):
    series = api.live_series(unit="kW", limits={"upper": 50})
    api.forecast(series, model="day_before", publish=True)
    with Receiver() as receiver:
        webhook = {"url": receiver.url, "secret": receiver.secret}
        made = ok(api.http.put(f"/v1/alert-rules/{rule}", json={"series": [series], "webhook": webhook}), 201)
        headers, body = wait_for(lambda: receiver.requests)[0]
    event = standardwebhooks.Webhook(receiver.secret).verify(body, headers)
    assert (event["type"], event["data"]["kind"], event["data"]["subject"]) == ("alert.raised", "upper", series)
    assert receiver.secret[6:] not in json.dumps(made) + service.log
    assert receiver.token not in service.log
    assert api.http.delete(f"/v1/alert-rules/{rule}").status_code == 204


def test_events_come_signed_in_order_and_keep_their_id_when_sent_again(context, rule):
    with Receiver(200, 500, 410, endless_body, 204) as receiver:
        add_rule(context, rule, receiver, range(4))
        delivered(context, rule)
        assert receiver.numbers() == [0, 1, 1, 1, 2, 3]
        ids = receiver.ids()
        assert ids[1] == ids[2] == ids[3]
        assert len(set(ids)) == 4
        assert set(json.loads(receiver.requests[0][1])) == {"type", "timestamp", "data"}
    assert status_of(context, rule) == {"waiting": 0, "oldest_age_s": None, "last_error": None}


def test_a_dead_receiver_shows_and_its_successor_gets_what_waited(service, context, rule):
    with Receiver() as receiver:
        with Receiver() as dead:
            pass
        add_rule(context, rule, receiver, range(2), dead.url)
        assert "cannot be reached" in error_of(context, rule)
        metrics = service.client.get("/metrics").text
        assert f'feedercast_webhook_waiting{{rule="{rule}"}} 2.0' in metrics
        assert f'feedercast_webhook_failing{{rule="{rule}"}} 1.0' in metrics
        with context.database.transaction() as connection:
            rules = tables.alert_rules
            connection.execute(update(rules).where(rules.c.id == rule).values(webhook_url=receiver.url))
        delivered(context, rule)
        assert receiver.numbers() == [0, 1]


def test_nothing_goes_to_a_redirect_or_to_a_host_that_is_no_longer_listed(context, rule):
    with Receiver() as other, Receiver(lambda handler: handler.answer(307, location=other.url)) as receiver:
        add_rule(context, rule, receiver, [0])
        add_rule(context, f"{rule}-unlisted", other, [0], other.url.replace("127.0.0.1", "localhost"))
        assert "redirects are not followed" in error_of(context, rule)
        assert "FEEDERCAST_WEBHOOK_HOSTS" in error_of(context, f"{rule}-unlisted")
        assert other.requests == []


def test_more_hanging_receivers_than_connections_delay_no_other_rule(context, rule):
    with Receiver(hang) as stuck, Receiver() as sound:
        for count in range(20):
            add_rule(context, f"{rule}-{count}", stuck, [count])
        wait_for(lambda: len(stuck.requests) >= 20)
        add_rule(context, rule, sound, range(3))
        delivered(context, rule)
        assert {status_of(context, f"{rule}-{count}")["last_error"] for count in range(20)} == {None}  # still hanging


def test_delivery_outlasts_kill_9_and_two_schedulers_keep_the_order(apart, tmp_path):
    log = tmp_path / "log"
    with ExitStack() as stack:
        scripts = [204], [204, hang, 204], [204], [dribble]
        proxy, cut_off, busy, slow = (stack.enter_context(Receiver(*script)) for script in scripts)
        variables = {"FEEDERCAST_WEBHOOK_HOSTS": "127.0.0.1", "FEEDERCAST_WEBHOOK_TIMEOUT_S": "3"}
        variables |= {"http_proxy": f"http://127.0.0.1:{proxy.server_port}", "no_proxy": "", "NO_PROXY": ""}
        add_rule(apart, "cut-off", cut_off, range(3))
        with running(apart, log, "scheduler", **variables):
            wait_for(lambda: len(cut_off.requests) >= 2)
        pair = [stack.enter_context(running(apart, log, "scheduler", **variables)) for _ in range(2)]
        add_rule(apart, "slow", slow, [0])
        delivered(apart, "cut-off")
        assert cut_off.numbers() == [0, 1, 1, 2]
        assert cut_off.ids()[1] == cut_off.ids()[2]
        add_rule(apart, "busy", busy, range(100))
        delivered(apart, "busy")
        assert busy.numbers() == list(range(100))
        assert "did not answer within 3 s" in error_of(apart, "slow")
        assert proxy.requests == []
        for scheduler in pair:
            scheduler.terminate()
        assert [scheduler.wait(60) for scheduler in pair] == [0, 0]
    written = log.read_text()
    assert "A webhook failed" in written
    assert "Traceback" not in written
    assert not any(it.token in written or it.secret[6:] in written for it in (cut_off, busy, slow))


def test_retention_spares_what_is_undelivered(apart):
    with Receiver() as receiver:
        add_rule(apart, "waiting", receiver, [0])
    with apart.database.transaction() as connection:
        events.emit(connection, "alert.cleared", "waiting", {}, deliver=False)
        connection.execute(update(tables.events).values(created_at=func.now() - text("interval '8 days'")))
        events.emit(connection, "alert.updated", "waiting", {}, deliver=False)
    events.delete_expired_events(apart)
    assert [event.type for event in events.read_after(apart, 0).events] == ["alert.raised", "alert.updated"]
