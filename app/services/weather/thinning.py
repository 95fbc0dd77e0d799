"""The scheduler's chore that keeps old versions cheap."""

import time
from collections.abc import Callable
from functools import partial

from app.core.times import DAY_S
from app.services.common.context import Context
from app.services.weather.loading import LEARNING_DAYS
from app.store import weather_versions
from app.store.database import Connection
from app.store.weather_versions import Thinned, digest_some, thin_some

DAYS_AT_ONCE = 20  # writers to the station wait meanwhile


def tidy_weather(context: Context) -> None:
    with context.database.transaction() as connection:
        keys = weather_versions.station_keys(connection)
    for key in keys:
        tidy_station(context, key, int(time.time()) // DAY_S, context.settings.keep_weather_versions_days)


def tidy_station(context: Context, key: int, today: int, keep_versions_days: int | None) -> None:
    steps: list[Callable[[Connection], int]] = [
        partial(digest_some, key=key, before_day=today - 1, most_days=DAYS_AT_ONCE)
    ]
    for which, age_days in ((Thinned.ALL, keep_versions_days), (Thinned.FETCHED, LEARNING_DAYS)):
        if age_days:
            steps.append(partial(thin_some, key=key, before_day=today - age_days, which=which, most_days=DAYS_AT_ONCE))
    for step in steps:
        done = DAYS_AT_ONCE
        while done == DAYS_AT_ONCE:
            with context.database.transaction() as connection:
                done = step(connection)
