"""A stored forecast cut down to one day on its series' clock."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any
from uuid import UUID
from zoneinfo import ZoneInfo

import orjson
from pydantic import AfterValidator

from app.core.errors import ConflictError
from app.core.notices import Notice
from app.core.times import format_time
from app.forecasting.paths.spans import local_days
from app.services.common.context import Context
from app.services.common.publishing import FORECAST, Published
from app.services.forecasts.record import ForecastRecord
from app.services.forecasts.requests import missing_forecast
from app.services.series.definitions import require_series
from app.store import forecasts as forecast_store
from app.store import publications as publication_store
from app.store import series as series_store

_DAYS_AHEAD = {"today": 0, "tomorrow": 1}


def _check_day(text: str) -> str:
    if text in _DAYS_AHEAD:
        return text
    if not re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        raise ValueError("give today, tomorrow, or a date like 2027-01-15")
    try:
        date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"the calendar has no {text}; give year, month and day, like 2027-01-15") from None
    return text


DayName = Annotated[str, AfterValidator(_check_day)]


def date_named(day: str, timezone: str, now: datetime) -> str:
    """
    >>> date_named("tomorrow", "Europe/Amsterdam", datetime(2027, 1, 14, 23, 30, tzinfo=UTC))
    '2027-01-16'
    """
    if day not in _DAYS_AHEAD:
        return day
    return (now.astimezone(ZoneInfo(timezone)).date() + timedelta(_DAYS_AHEAD[day])).isoformat()


def get_day(context: Context, forecast_id: UUID, day: str) -> Published:
    """Its `result_id` names the day too, since the same request means other steps after midnight."""
    with context.database.transaction() as connection:
        content = forecast_store.find_content(connection, forecast_id)
        if content is None:
            raise missing_forecast(forecast_id)
        record = ForecastRecord.from_stored(content)
        timezone = require_series(connection, record.head["series"]).definition.get("timezone") or "UTC"
    found = LocalDay.of(record, date_named(day, timezone, datetime.now(UTC)), timezone)
    return Published(f"{forecast_id}.{found.date}.{timezone}", orjson.dumps(found.cut(record)))


def published_days(context: Context, series_ids: Sequence[str], day: str) -> tuple[list[bytes], list[str]]:
    """Each series' day as JSON, and the series whose published forecast does not give it."""
    with context.database.transaction() as connection:
        rows = series_store.find_many(connection, series_ids)
        stored = publication_store.find_with_content(connection, FORECAST, list(rows))
    now, bodies = datetime.now(UTC), {}
    for publication, content in stored:
        record = ForecastRecord.from_stored(content)
        timezone = rows[publication.owner].definition.get("timezone") or "UTC"
        try:
            found = LocalDay.of(record, date_named(day, timezone, now), timezone)
        except ConflictError:
            continue
        bodies[publication.owner] = orjson.dumps(found.cut(record))
    return [bodies[each] for each in series_ids if each in bodies], [each for each in series_ids if each not in bodies]


@dataclass(frozen=True)
class LocalDay:
    date: str
    timezone: str
    steps: slice
    is_complete: bool

    @classmethod
    def of(cls, record: ForecastRecord, wanted: str, timezone: str) -> "LocalDay":
        """The forecast must reach the day's end, or a peak that it does not see would pass for none."""
        count = len(record.times_s)
        # One step more shows whether the last day goes on.
        days = local_days(record.origin_s, record.step_s, count + 1, timezone)
        for name, steps, is_complete in days:
            if name == wanted and steps.stop <= count:
                return cls(wanted, timezone, steps, is_complete)
        series, day = record.head["series"], f"{wanted} in {timezone}"
        if wanted < days[-1][0]:
            raise ConflictError(
                f"The forecast of {series!r} starts at {record.head['origin']} and has no step of {day}. "
                f"Ask for a later day, or choose an earlier forecast from GET /v1/series/{series}/forecasts."
            )
        raise ConflictError(
            f"The forecast of {series!r} runs from {record.head['origin']} to {format_time(record.end_time_s)}, and "
            f"ends before {day} does. If its readings are behind, send the newer ones. Then make a forecast with a "
            f"longer `horizon` with POST /v1/series/{series}/forecasts, or set `forecast.horizon` on the series; "
            "P3D reaches the end of tomorrow from any hour of today."
        )

    def cut(self, record: ForecastRecord) -> dict[str, Any]:
        """A Forecast as plain JSON values, in which no figure is of the whole horizon any more."""
        answer: dict[str, Any] = orjson.loads(record.to_json())
        answer |= {name: answer[name][self.steps] for name in ("time", "mean", "std")}
        for group in ("quantiles", "exceedance", "components"):
            if answer.get(group):
                answer[group] = {
                    name: value[self.steps] if isinstance(value, list) else value
                    for name, value in answer[group].items()
                    if not name.endswith("_any")
                }
        top = answer["mean"].index(max(answer["mean"]))
        answer["peak"] = {"time": answer["time"][top], "value": answer["mean"][top], "std": answer["std"][top]}
        days, thermal = answer.pop("days", None), answer.pop("thermal", None)
        if days and record.timezone == self.timezone:
            own = next(day for day in days if day["date"] == self.date)
            answer["days"] = [own]
            answer["peak"] |= own["peak"]
            answer["exceedance"] |= own["exceedance"]
            if thermal:
                answer["thermal"] = {
                    **thermal,
                    **own["thermal"],
                    "hot_spot_c": {level: values[self.steps] for level, values in thermal["hot_spot_c"].items()},
                    "exceedance": thermal["exceedance"][self.steps],
                }
        answer["warnings"] += map(asdict, self._warnings(record))
        return answer | {"date": self.date, "complete": self.is_complete}

    def _warnings(self, record: ForecastRecord) -> list[Notice]:
        warnings = []
        if not self.is_complete:
            detail = (
                f"{self.date} began before the forecast's origin, {record.head['origin']}. All figures are of the "
                "rest of the day; the readings tell what came before."
            )
            warnings.append(Notice("partial_day", detail))
        if record.timezone not in (None, self.timezone):
            detail = (
                f"The forecast was made for days in {record.timezone}, and the series is now in {self.timezone}, so "
                "`days`, `thermal`, the peak's quantiles, `upper_any` and `lower_any` are left out. "
                "Make a new forecast."
            )
            warnings.append(Notice("timezone_changed", detail))
        return warnings
