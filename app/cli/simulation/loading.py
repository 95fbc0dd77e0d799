"""Brings a service up to the present of the simulated town. What is in place already stays as its user left it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from app.cli.client import ServiceClient
from app.cli.simulation import network
from app.cli.simulation.feed import HISTORY_S, Feed
from app.cli.simulation.series import EVERY, HORIZON_S, QUARTER_S, RULES, SERIES, SimulatedSeries, is_finished
from app.core.errors import FeedercastError
from app.core.times import HOUR_S, format_duration, format_time, parse_time_s

# How long ago. They give the accuracy something to score, and within a day they share one fit with the newest.
EARLIER_FORECASTS_S = (22 * HOUR_S, 10 * HOUR_S)
WAIT_S = 120
STATE = {"loading": {"horizon": format_duration(HORIZON_S)}, "details": True, "paths": 100}

_NETWORK_PATH = f"/v1/networks/{network.NETWORK}"


def load(client: ServiceClient, now_s: int, report: Callable[[str], None]) -> Feed:
    """Each step can be taken again, so a start that was cut short is finished by the next."""
    stored = _listed(client, "/v1/series", tag="data=simulated")
    unfinished = [series for series in SERIES if series.id not in stored or not is_finished(stored[series.id])]
    report("Sending simulated readings and weather")
    for series in unfinished:
        if series.kind == "dwelling" and series.id in stored:
            _forget(client, series)
        client.call("PUT", f"/v1/series/{series.id}", json=series.draft)
    since_s = min(_fed_until_s(series, stored.get(series.id)) for series in SERIES if series.load_kw)
    feed = Feed(client, since_s)
    for error in feed.advance(now_s).values():
        raise error
    for done, series in enumerate(SERIES):
        report(f"Forecasting simulated series: {done + 1} of {len(SERIES)}")
        _forecast(client, series, 0 if series in unfinished else since_s, now_s)
    for series in unfinished:
        client.call("PUT", f"/v1/series/{series.id}", json=series.definition)
    report("Forecasting the simulated network")
    _load_network(client, now_s)
    for rule in sorted(RULES.keys() - _listed(client, "/v1/alert-rules").keys()):
        client.call("PUT", f"/v1/alert-rules/{rule}", json=RULES[rule])
    return feed


def _listed(client: ServiceClient, path: str, **query: str) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    while True:
        page = client.call("GET", path, params=query)
        found |= {item["id"]: item for item in page["items"]}
        if not page["next"]:
            return found
        query["cursor"] = page["next"]


def _forget(client: ServiceClient, series: SimulatedSeries) -> None:
    """Release 0.1.0 simulated other dwellings, whose scores would count for a week. One in a sum has to stay."""
    with suppress(FeedercastError):
        client.call("DELETE", f"/v1/series/{series.id}")


def _fed_until_s(series: SimulatedSeries, stored: dict[str, Any] | None) -> int:
    if stored is None or stored["last_time"] is None or not is_finished(stored):
        return 0
    return parse_time_s(stored["last_time"]) + series.delay_s


def _forecast(client: ServiceClient, series: SimulatedSeries, since_s: int, now_s: int) -> None:
    origins_s = [now_s - now_s % QUARTER_S - ago_s for ago_s in EARLIER_FORECASTS_S]
    earlier = [{"origin": format_time(it - series.delay_s), "publish": True} for it in origins_s if it > since_s]
    for request in (*earlier, {}):
        client.call("POST", f"/v1/series/{series.id}/forecasts", json=request, wait_s=WAIT_S)


def _load_network(client: ServiceClient, now_s: int) -> None:
    stored = _listed(client, "/v1/networks").get(network.NETWORK)
    # That of release 0.1.0 has no metered feeders.
    is_new = not (stored and stored["every"] and client.call("GET", f"{_NETWORK_PATH}/bindings").get("feeders"))
    if is_new:
        client.call("PUT", _NETWORK_PATH, params={"drop_misfits": True}, json=network.network_file())
        moved = network.switch_states(format_time(now_s - HISTORY_S))
        client.call("PATCH", f"{_NETWORK_PATH}/switch-states", json=moved)
        client.call("PUT", f"{_NETWORK_PATH}/bindings", json=network.bindings())
    client.call("POST", f"{_NETWORK_PATH}/state-forecasts", json=STATE | {"publish": True}, wait_s=WAIT_S)
    if is_new:
        client.call("PUT", f"{_NETWORK_PATH}/schedule", json=STATE | {"every": EVERY})
