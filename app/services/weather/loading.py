"""Loads the part of a station's weather that a use needs."""

from typing import Literal

import numpy as np

from app.core.times import DAY_S
from app.forecasting.weather import WeatherPoints
from app.store import weather_versions
from app.store.database import Connection
from app.store.weather import StationRow

# How far back `weather_errors` looks, which the API may not import. A test holds these to it.
LEARNING_DAYS = 122
CORRECTING_DAYS = 30

Use = Literal["values", "refresh", "fit"]  # each needs what the one before does, and more


def load_points(
    connection: Connection,
    station: StationRow,
    start_s: int,
    end_s: int,
    issued_until_s: int,
    use: Use = "values",
    first_origin_s: int | None = None,
) -> dict[str, WeatherPoints]:
    """For the origins from `first_origin_s` to `issued_until_s`, it serves the use as all versions would."""
    origin_s = issued_until_s if first_origin_s is None else first_origin_s
    days, origin_day = range(start_s // DAY_S - 2, end_s // DAY_S + 2), origin_s // DAY_S
    newest_from_day = all_from_day = origin_day - (LEARNING_DAYS if use == "fit" else 1)
    if use == "refresh":
        # Past errors are those of the newest version. Earlier ones count only from the last observation on.
        newest_from_day = origin_day - CORRECTING_DAYS
        last_day = weather_versions.observed_until_day(connection, station.key, range(newest_from_day, origin_day))
        all_from_day = all_from_day if last_day is None else last_day
    stored = weather_versions.read(
        connection,
        station.key,
        days,
        issued_until_s,
        first_origin_s=origin_s,
        newest_from_day=newest_from_day,
        all_from_day=all_from_day,
    )
    return {
        name: WeatherPoints(
            points["time_s"].copy(),
            points["span_s"].astype(np.int64),
            points["issued_s"].copy(),
            points["value"].copy(),
        )
        for name, points in stored.items()
    }
