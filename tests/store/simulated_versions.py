"""A simulated station with a version every hour, inserted in bulk."""

import numpy as np

from app.core.times import DAY_S, HOUR_S
from app.store import weather as weather_store
from app.store.database import driver_of
from app.store.weather import POINT


def true_weather(variable, times_s):
    days = times_s / DAY_S
    spell, daily = np.sin(days * 0.9) + np.sin(days * 2.3 + 1) + np.sin(days * 0.31), -np.cos(2 * np.pi * days)
    if variable == "irradiance_wm2":
        return np.maximum(daily, 0) * (450 + 100 * spell)
    return {"temperature_c": 8, "dew_point_c": 2, "wind_speed_ms": 14}[variable] + 2.5 * spell + 3 * daily


def heating_load(times_s):
    noise = np.random.default_rng(0).normal(0, 1, len(times_s))
    return 150 - 4 * true_weather("temperature_c", times_s) + 20 * np.sin(times_s * 2 * np.pi / DAY_S) + noise


def points_of(variable, times_s, span_s=HOUR_S):
    points = np.empty(len(times_s), POINT)
    points["time_s"], points["span_s"], points["value"] = times_s, span_s, true_weather(variable, times_s)
    return points


def fill_station(context, station_id, variables, observed_s, issues_s, reach_h, span_s=HOUR_S, is_fetched=False):
    random = np.random.default_rng(1)
    with context.database.transaction() as connection:
        weather_store.write(connection, station_id, -1, {name: points_of(name, observed_s) for name in variables})
        station = weather_store.find(connection, station_id)
        query = (
            "COPY weather_days (station_key, variable, issued_s, day, points, is_fetched) FROM STDIN (FORMAT binary)"
        )
        with driver_of(connection).cursor() as cursor, cursor.copy(query) as copy:
            copy.set_types(["int4", "text", "int8", "int4", "bytea", "bool"])
            for issued_s in map(int, issues_s):
                times_s = issued_s // span_s * span_s + np.arange(0, reach_h * HOUR_S, span_s)
                days, firsts = np.unique(times_s // DAY_S, return_index=True)
                for name in variables:
                    points = points_of(name, times_s, span_s)
                    points["value"] *= random.normal(1.1, 0.05)
                    for day, first, end in zip(days.tolist(), firsts, [*firsts[1:], None], strict=True):
                        copy.write_row((station.key, name, issued_s, day, points[first:end].tobytes(), is_fetched))
    return station
