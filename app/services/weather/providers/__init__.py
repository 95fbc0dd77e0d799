"""Weather providers. A new one is a file here, a line in PROVIDERS, and its name in `ProviderName`."""

import time
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from app.core.errors import InvalidInputError
from app.core.settings import Settings
from app.core.times import DAY_S, HOUR_S
from app.forecasting.weather import OBSERVED, WeatherPoints
from app.services.weather.providers.open_meteo import OpenMeteo
from app.services.weather.providers.protocol import Place, Provider, Variables

PROVIDERS: dict[str, Callable[[Settings], Provider]] = {"open-meteo": OpenMeteo}
LONGEST_CALL_S = 420 * DAY_S


def open_provider(settings: Settings, name: str) -> Provider:
    if name not in PROVIDERS:
        raise InvalidInputError(f"There is no weather provider {name!r}. Use {' or '.join(PROVIDERS)}.")
    settings.require_weather_provider(name)
    return PROVIDERS[name](settings)


def between(variables: Variables, after_s: float, until_s: float) -> Variables:
    """The points whose middle lies in the span."""
    middles_s = {name: points["time_s"] + points["span_s"] // 2 for name, points in variables.items()}
    return {name: it[(middles_s[name] > after_s) & (middles_s[name] <= until_s)] for name, it in variables.items()}


def split_forecast(variables: Variables, start_s: int, now_s: int) -> dict[int, Variables]:
    """The hours that have passed stand in for observations, and the rest is a version."""
    this_hour_s = now_s // HOUR_S * HOUR_S
    return {OBSERVED: between(variables, start_s, this_hour_s), now_s: between(variables, this_hour_s - 1, np.inf)}


def fetch_once(
    settings: Settings, provider_name: str, latitude: float, longitude: float, start_s: int, end_s: int
) -> dict[str, WeatherPoints]:
    """History as observations, with earlier runs and the newest forecast as versions. Raises ProviderError.

    The newest forecast is issued now, so only a `weather_as_of_s` taken after this call sees it.
    """
    provider, place, now_s = open_provider(settings, provider_name), Place(latitude, longitude), int(time.time())
    archived_s = (now_s - provider.archive_delay_s) // DAY_S * DAY_S
    versions: list[tuple[int, Variables]] = []
    known_s, last_s = start_s - HOUR_S, min(end_s + HOUR_S, archived_s)
    for from_s in range(known_s, last_s, LONGEST_CALL_S):
        until_s = min(from_s + LONGEST_CALL_S, last_s)
        past = between(provider.archive(place, from_s, until_s), from_s, until_s)
        versions.append((OBSERVED, past))
        known_s = max([known_s, *(int(at_s) + HOUR_S // 2 for at_s in past["temperature_c"]["time_s"][-1:])])
    for from_s in range(start_s, min(end_s, now_s), LONGEST_CALL_S):
        versions += provider.runs(place, from_s, min(from_s + LONGEST_CALL_S, end_s, now_s)).items()
    if end_s > archived_s:
        known_s = max(known_s, now_s - provider.longest_past_s)
        versions += split_forecast(provider.forecast([place], known_s)[0], known_s, now_s).items()
    parts = defaultdict(list)
    for issued_s, variables in versions:
        for name, points in variables.items():
            if len(points):
                parts[name].append((issued_s, points))
    weather = {}
    for name, chunks in parts.items():
        points = np.concatenate([chunk for _, chunk in chunks])
        issues_s = np.repeat([issued_s for issued_s, _ in chunks], [len(chunk) for _, chunk in chunks])
        spans_s = points["span_s"].astype(np.int64)
        weather[name] = WeatherPoints(points["time_s"].copy(), spans_s, issues_s, points["value"].copy())
    return weather
