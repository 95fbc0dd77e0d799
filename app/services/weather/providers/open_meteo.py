"""Open-Meteo's forecast, archive and previous-runs services."""

import asyncio
import logging
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote_plus

import httpx
import numpy as np
import orjson

from app.core.settings import Settings
from app.core.times import DAY_S, HOUR_S, format_time, to_datetime
from app.forecasting.weather import PLAUSIBLE
from app.services.weather.providers.protocol import Place, ProviderError, Task, Variables
from app.store.weather import POINT, Points

# Their name, our name, the unit, and how long before its stamp a value's hour starts.
# Radiation is the mean of the preceding hour. The others are instants, so that hour gets the mean of its two ends.
_COLUMNS = {
    "temperature_2m": ("temperature_c", "°C", True),
    "dew_point_2m": ("dew_point_c", "°C", True),
    "shortwave_radiation": ("irradiance_wm2", "W/m²", False),
    "wind_speed_10m": ("wind_speed_ms", "m/s", True),
}
_SERVICES = {
    "forecast": ("api", "/v1/forecast"),
    "archive": ("archive-api", "/v1/archive"),
    "runs": ("previous-runs-api", "/v1/forecast"),
}
_FORECAST_DAYS = 16
_LEAD_DAYS = (1, 2, 3, 4)
_RUNS_FROM_S = 1_704_067_200  # most models are kept from January 2024
_PUBLISHED_AFTER_S = 6 * HOUR_S  # a run is not known at the time that it starts from
_LARGEST_ANSWER = 64 << 20
_KEY_IN_URL = re.compile(r"(?<=apikey=)[^&\s\"']+")


def _hide_key(record: logging.LogRecord) -> bool:
    if "apikey=" in (message := record.getMessage()):
        record.msg, record.args = _KEY_IN_URL.sub("***", message), ()
    return True


logging.getLogger("httpx").addFilter(_hide_key)  # it logs every URL


class OpenMeteo:
    archive_delay_s = 6 * DAY_S
    longest_past_s = 90 * DAY_S

    def __init__(self, settings: Settings) -> None:
        self.calls_per_day = settings.open_meteo_calls_per_day
        self._own_url = settings.open_meteo_url
        self._key = settings.open_meteo_key.get_secret_value() if settings.open_meteo_key else None
        self._timeout_s = settings.weather_timeout_s

    def weight(self, task: Task, span_s: int) -> float:
        """Ten variables for two weeks count as one call, and nothing counts as less."""
        variables = len(_COLUMNS) * (len(_LEAD_DAYS) if task == "runs" else 1)
        days = span_s / DAY_S + {"forecast": _FORECAST_DAYS, "archive": 1, "runs": len(_LEAD_DAYS) + 1}[task]
        return max(1.0, variables / 10 * max(1.0, days / 14))

    def address(self, task: Task) -> str:
        host, path = _SERVICES[task]
        if self._own_url:
            return self._own_url.rstrip("/") + path
        return f"https://{'customer-' if self._key else ''}{host}.open-meteo.com{path}"

    def forecast(self, places: Sequence[Place], start_s: int) -> list[Variables]:
        now_s = int(time.time())
        days = {"past_days": max(now_s // DAY_S - start_s // DAY_S, 0), "forecast_days": _FORECAST_DAYS}
        answers = [_named(columns) for columns in self._ask("forecast", places, [""], days)]
        if not all((it["temperature_c"]["time_s"] > now_s).any() for it in answers):
            raise _wrong("forecast", "it has no temperature for the hours to come")
        return answers

    def archive(self, place: Place, start_s: int, end_s: int) -> Variables:
        return _named(self._ask("archive", [place], [""], _dates(start_s, end_s))[0])

    def runs(self, place: Place, start_s: int, end_s: int) -> dict[int, Variables]:
        """The service gives what was predicted N days before each hour. Of that, each midnight gets what it knew."""
        issues_s = range(-(-max(start_s, _RUNS_FROM_S) // DAY_S) * DAY_S, end_s, DAY_S)
        if not issues_s:
            return {}
        suffixes = [f"_previous_day{lead}" for lead in _LEAD_DAYS]
        columns = self._ask("runs", [place], suffixes, _dates(issues_s[0], issues_s[-1] + _LEAD_DAYS[-1] * DAY_S))[0]
        versions: dict[int, Variables] = {issued_s: {} for issued_s in issues_s}
        for issued_s, version in versions.items():
            edges_s = [issued_s, *(issued_s + lead * DAY_S - _PUBLISHED_AFTER_S for lead in _LEAD_DAYS)]
            for name, (variable, _, _) in _COLUMNS.items():
                parts = []
                for suffix, after_s, until_s in zip(suffixes, edges_s, edges_s[1:], strict=False):
                    points = columns[name + suffix]
                    first, end = np.searchsorted(points["time_s"], [after_s - HOUR_S, until_s - HOUR_S], "right")
                    parts.append(points[first:end])
                version[variable] = np.concatenate(parts)
        return versions

    def _ask(
        self, task: Task, places: Sequence[Place], suffixes: Sequence[str], span: Mapping[str, int | str]
    ) -> list[dict[str, Points]]:
        query = {
            "latitude": ",".join(f"{place.latitude:.4f}" for place in places),
            "longitude": ",".join(f"{place.longitude:.4f}" for place in places),
            "hourly": ",".join(name + suffix for name in _COLUMNS for suffix in suffixes),
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            "timezone": "GMT",
            **span,
            **({"apikey": self._key} if self._key else {}),
        }
        content = self._get(task, query)
        try:
            answers = content if isinstance(content, list) else [content]
            if len(answers) != len(places):
                raise ValueError(f"it has {len(answers)} places for {len(places)}")
            return [_checked(answer, place, suffixes) for answer, place in zip(answers, places, strict=True)]
        except ValueError as error:
            raise _wrong(task, self._harmless(str(error))) from None
        except (KeyError, TypeError, AttributeError, OverflowError):
            raise _wrong(task, "a part is missing or of the wrong type") from None

    def _get(self, task: Task, query: Mapping[str, int | str]) -> Any:
        # The errors of httpx may quote the URL, key and all, so neither their text nor their chain is passed on.
        service = f"Open-Meteo's {task} service"
        try:
            response, body = asyncio.run(self._download(task, query))
        except (TimeoutError, httpx.TimeoutException):
            raise ProviderError(
                f"{service} took over {self._timeout_s:g} s. If that lasts, raise FEEDERCAST_WEATHER_TIMEOUT_S."
            ) from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise ProviderError(
                f"{service} could not be reached, or broke off ({type(error).__name__}). "
                "Check the network and FEEDERCAST_OPEN_METEO_URL."
            ) from None
        content = None
        with suppress(orjson.JSONDecodeError):
            content = orjson.loads(body)
        reason = content.get("reason") if isinstance(content, dict) else None
        if response.status_code != 200 or reason:
            said = f"{service} answered {response.status_code}: {self._harmless(str(reason or 'no reason given'))}."
            if response.status_code != 429:
                raise ProviderError(f"{said} If that lasts, check the FEEDERCAST_OPEN_METEO_* settings.")
            asked = response.headers.get("retry-after", "")
            pause_s = min(int(asked), DAY_S) if re.fullmatch(r"[0-9]{1,9}", asked) else 45
            raise ProviderError(f"{said} If that lasts, fetch less often or set FEEDERCAST_OPEN_METEO_KEY.", pause_s)
        if content is None:
            raise _wrong(task, "it is cut off, or not JSON")
        return content

    async def _download(self, task: Task, query: Mapping[str, int | str]) -> tuple[httpx.Response, bytearray]:
        body = bytearray()
        async with (
            asyncio.timeout(self._timeout_s),  # for the whole call, since an answer can trickle for ever
            httpx.AsyncClient(timeout=None, trust_env=not self._own_url) as client,
            client.stream("GET", self.address(task), params=query) as response,
        ):
            async for block in response.aiter_bytes():
                body += block
                if len(body) > _LARGEST_ANSWER:
                    raise _wrong(task, "it is far too long")
        return response, body

    def _harmless(self, text: str) -> str:
        if self._key:
            text = text.replace(self._key, "***").replace(quote_plus(self._key), "***")
        return "".join(filter(str.isprintable, _KEY_IN_URL.sub("***", text)[:200])).rstrip(".")


def _wrong(task: Task, fault: str) -> ProviderError:
    return ProviderError(
        f"The answer of Open-Meteo's {task} service was not used: {fault}. If that lasts, check the server."
    )


def _dates(start_s: int, end_s: int) -> dict[str, str]:
    return {"start_date": str(to_datetime(start_s).date()), "end_date": str(to_datetime(end_s).date())}


def _named(columns: Mapping[str, Points]) -> Variables:
    return {variable: columns[name] for name, (variable, _, _) in _COLUMNS.items()}


def _checked(answer: Any, place: Place, suffixes: Sequence[str]) -> dict[str, Points]:
    # The answer names the model's nearest cell.
    east = (answer["longitude"] - place.longitude + 180) % 360 - 180
    if np.hypot(answer["latitude"] - place.latitude, east * np.cos(np.radians(place.latitude))) > 1:
        raise ValueError("it is for another place")
    hourly = answer["hourly"]
    if not all(type(stamp) is int and abs(stamp) < time.time() + 40 * DAY_S for stamp in hourly["time"]):
        raise ValueError("its times are not the seconds that were asked for")
    stamps_s = np.array(hourly["time"], dtype=np.int64)
    if not len(stamps_s) or (np.diff(stamps_s) != HOUR_S).any():
        raise ValueError("its times are not consecutive hours")
    columns = {}
    for name, (variable, unit, is_instant) in _COLUMNS.items():
        low, high = PLAUSIBLE[variable]
        for column in (name + suffix for suffix in suffixes):
            if len(hourly[column]) != len(stamps_s):
                raise ValueError(f"{column} has {len(hourly[column])} values for {len(stamps_s)} times")
            if not set(map(type, hourly[column])) <= {int, float, type(None)}:
                raise ValueError(f"{column} holds something other than numbers")
            values = np.array(hourly[column], dtype=float)
            known = ~np.isnan(values)
            # A column of nulls has no unit to speak of.
            if known.any() and (given := answer["hourly_units"][column]) != unit:
                raise ValueError(f"{column} is in {given}, not {unit}")
            if (absurd := (values < low) | (values > high)).any():
                at = absurd.argmax()
                raise ValueError(f"{column} is {values[at]:g} at {format_time(stamps_s[at])}, outside {low} to {high}")
            if is_instant:
                values = np.append(np.nan, (values[:-1] + values[1:]) / 2)
            points = np.empty(len(values), POINT)
            points["time_s"], points["span_s"], points["value"] = stamps_s - HOUR_S, HOUR_S, values
            columns[column] = points[~np.isnan(values)]
    return columns
