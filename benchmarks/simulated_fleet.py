"""A simulated fleet, loaded over HTTP so that every release can take it."""

from dataclasses import dataclass

import numpy as np
import orjson

from app.core.readings import Readings
from app.core.times import DAY_S, HOUR_S, format_time
from app.store import readings as reading_store
from app.store import series as series_store
from tests.api.calls import ok

SERIES_A_STATION = 50
VERSION_DAYS, VERSION_REACH_H = 14, 72


def weather_at(times_s, station):
    """Fronts that pass in a few days, on a yearly and a daily cycle."""
    days, knots = times_s / DAY_S, np.arange(19_000, 26_000, 1.5)
    front, cloud, gust = (
        np.interp(days, knots, it) for it in np.random.default_rng(station).normal(size=(3, len(knots)))
    )
    summer, noon = -np.cos(2 * np.pi * (days - 10) / 365.25), -np.cos(2 * np.pi * days)
    return {
        "temperature_c": 10 + 8 * summer + 3 * noon + 4 * front,
        "irradiance_wm2": 500 * np.maximum(noon + 0.4 * summer, 0) / (1 + np.exp(cloud)),
        "wind_speed_ms": 4 * np.exp(0.4 * gust),
    }


@dataclass(frozen=True)
class Fleet:
    count: int
    end_s: int
    days: int = 365
    step_s: int = 900
    horizon: str = "P2D"
    readings_until_s: int | None = None  # by default `end_s`, up to which the weather is always known

    @property
    def ids(self):
        return [f"tx-{number}" for number in range(self.count)]

    def load_kw(self, number, times_s):
        weather, random = weather_at(times_s, number // SERIES_A_STATION), np.random.default_rng([number, times_s[0]])
        hours, is_weekend = times_s % DAY_S / HOUR_S, (times_s // DAY_S + 3) % 7 >= 5
        usual = 200 + 50 * np.sin((hours - number % 12) * np.pi / 12) - 25 * is_weekend
        driven = 4 * np.maximum(15 - weather["temperature_c"], 0) - 0.02 * (number % 5) * weather["irradiance_wm2"]
        return (usual + driven + random.normal(0, 5, len(times_s))).round(2)

    def send(self, api):
        for station in range(-(-self.count // SERIES_A_STATION)):
            self._send_weather(api, station)
        times_s = np.arange(self.end_s - self.days * DAY_S, self.readings_until_s or self.end_s, self.step_s)
        for number, series_id in enumerate(self.ids):
            definition = self._definition(number) | {"weather": f"station-{number // SERIES_A_STATION}"}
            ok(api.http.put(f"/v1/series/{series_id}", json=definition), 201)
            self._send_readings(api, number, times_s)

    def store_without_weather(self, service, numbers, **more):
        """For a large fleet and today's release: past HTTP, a hundred shapes repeated at other sizes."""
        times_s = np.arange(self.end_s - self.days * DAY_S, self.end_s, self.step_s)
        shapes = [self.load_kw(number, times_s) for number in range(100)]
        with service.connected() as context:
            for first in range(0, len(numbers), 500):
                some = numbers[first : first + 500]
                definitions = [{"id": f"tx-{number}", **self._definition(number), **more} for number in some]
                ok(service.client.put("/v1/series", json={"series": definitions}))
                with context.database.transaction() as connection:
                    locked = series_store.lock_many(connection, [it["id"] for it in definitions])
                    loads = {locked[f"tx-{it}"].key: shapes[it % 100] * (1 + it / 1e6) for it in some}
                    keys = np.repeat(sorted(loads), len(times_s))
                    values = np.concatenate([loads[key] for key in sorted(loads)])
                    readings = Readings(keys, np.tile(times_s, len(some)), values, np.zeros(len(keys), np.uint8))
                    reading_store.write(connection, readings, list(locked.values()))

    def _definition(self, number):
        place = {"timezone": "Europe/Amsterdam", "country": "NL"}
        watched = {"limits": {"upper": 280 + number % 100}, "forecast": {"horizon": self.horizon}}
        return {"resolution": f"PT{self.step_s // 60}M", "unit": "kW", **place, **watched}

    def send_blocks(self, api, start_s, end_s):
        for number in range(self.count):
            self._send_readings(api, number, np.arange(start_s, end_s, self.step_s))

    def send_ticks(self, api, start_s, end_s):
        times_s = np.arange(start_s, end_s, self.step_s)
        loads = [self.load_kw(number, times_s).tolist() for number in range(self.count)]
        for step, time_s in enumerate(times_s):
            rows = zip(self.ids, loads, strict=True)
            readings = [{"series": name, "time": format_time(time_s), "value": load[step]} for name, load in rows]
            ok(api.http.post("/v1/readings", json={"readings": readings}))

    def _send_readings(self, api, number, times_s):
        body = {"start": format_time(times_s[0]), "values": self.load_kw(number, times_s)}
        ok(api.http.post(f"/v1/series/tx-{number}/readings", content=_json(body)))

    def _send_weather(self, api, station):
        def send(times_s, values, **more):
            body = {"start": format_time(times_s[0]), "resolution": "PT1H", "values": values, **more}
            ok(api.http.post(f"/v1/weather/station-{station}/readings", content=_json(body)))

        now_s, random = self.end_s // HOUR_S * HOUR_S, np.random.default_rng(station)
        past_s = np.arange(now_s - (self.days + 1) * DAY_S, now_s, HOUR_S)
        send(past_s, weather_at(past_s, station))
        for issued_s in past_s[-24 * VERSION_DAYS :]:
            times_s = issued_s + HOUR_S * np.arange(VERSION_REACH_H)
            error = np.cumsum(random.normal(0, 0.03, VERSION_REACH_H))
            values = weather_at(times_s, station)
            values = {
                name: it + 6 * error if name == "temperature_c" else it * np.exp(error) for name, it in values.items()
            }
            send(times_s, values, issued_at=format_time(issued_s))


def _json(body):
    return orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)
