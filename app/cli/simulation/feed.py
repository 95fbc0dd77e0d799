"""Sends the simulated readings and weather to a running service, as meters and a weather service would."""

import logging
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from app.cli.client import ServiceClient
from app.cli.simulation import weather
from app.cli.simulation.series import HORIZON_S, QUARTER_S, SERIES, SimulatedSeries
from app.core.arrays import Floats
from app.core.errors import FeedercastError
from app.core.times import DAY_S, HOUR_S, format_duration, format_time

HISTORY_S = 56 * DAY_S
VERSION_EVERY_S = 6 * HOUR_S
VERSIONS_FOR_S = 7 * DAY_S
TICK_S = 10

logger = logging.getLogger(__name__)


class Feed:
    """It sends all that has happened since it last got through, so it fills the gap after any pause."""

    def __init__(self, client: ServiceClient, since_s: int) -> None:
        self._client = client
        self._senders = {weather.STATION: self._send_weather} | {
            series.id: partial(self._send_readings, series) for series in SERIES if series.load_kw
        }
        self._sent_s = dict.fromkeys(self._senders, since_s)

    def advance(self, now_s: int) -> dict[str, FeedercastError]:
        """Returns what failed, by id. A series that someone has deleted does not hold up the others."""
        failures = {}
        for name, send in self._senders.items():
            try:
                send(max(self._sent_s[name], now_s - HISTORY_S), now_s)
                self._sent_s[name] = now_s
            except FeedercastError as error:
                failures[name] = error
        return failures

    def run_for_ever(self) -> None:
        failed, told = set[str](), set[str]()
        while True:
            time.sleep(TICK_S - time.time() % TICK_S)
            failures = self.advance(int(time.time()))
            # A single failure is as likely the service on its way down.
            if lasting := sorted(failures.keys() & failed - told):
                logger.warning("The demo cannot feed %s: %s", ", ".join(lasting), failures[lasting[0]])
            failed, told = set(failures), failures.keys() & failed

    def _send_readings(self, series: SimulatedSeries, since_s: int, now_s: int) -> None:
        times_s = np.arange(series.reported_until_s(since_s), series.reported_until_s(now_s), series.step_s)
        if len(times_s) and series.load_kw:
            body = {"start": format_time(times_s[0]), "values": series.load_kw(times_s).round(2).tolist()}
            self._client.call("POST", f"/v1/series/{series.id}/readings", json=body)

    def _send_weather(self, since_s: int, now_s: int) -> None:
        times_s = QUARTER_S * np.arange(since_s // QUARTER_S, now_s // QUARTER_S)
        if len(times_s):
            self._post_weather(times_s[0], QUARTER_S, weather.observed(times_s))
        first = max(since_s, now_s - VERSIONS_FOR_S) // VERSION_EVERY_S + 1
        for issued_s in range(first * VERSION_EVERY_S, now_s + 1, VERSION_EVERY_S):
            middles_s = np.arange(issued_s, issued_s + HORIZON_S + DAY_S, HOUR_S) + HOUR_S // 2
            values = weather.predicted(middles_s, issued_s)
            self._post_weather(issued_s, HOUR_S, values, issued_at=format_time(issued_s))

    def _post_weather(self, start_s: int, step_s: int, values: Mapping[str, Floats], **version: Any) -> None:
        columns = {name: each.round(2).tolist() for name, each in values.items()}
        body = {"start": format_time(start_s), "resolution": format_duration(step_s), "values": columns, **version}
        self._client.call("POST", f"/v1/weather/{weather.STATION}/readings", json=body)
