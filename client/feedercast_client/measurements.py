"""Series, their readings, and weather."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import cache
from typing import Any

from feedercast_client.answers import Answer, Listing, Resource, tag_filter
from feedercast_client.errors import UsageError
from feedercast_client.frames import USABLE_QUALITIES, Columns, Frame, make_frame
from feedercast_client.sending import File, content_of, reading_rows, weather_block
from feedercast_client.times import Time, in_utc
from feedercast_client.transport import path_of


class Series(Resource):
    def define(self, series: str, /, *, etag: str | None = None, **definition: Any) -> Answer:
        """Creates the series, or replaces its whole definition. Only `resolution` is required."""
        return self._call("PUT", path_of("/v1/series/{}", series), body=definition, headers={"If-Match": etag})

    def patch(self, series: str, /, *, etag: str | None = None, **changes: Any) -> Answer:
        """Dicts merge, and None removes. With the `etag` of an earlier answer, it fails if the series has changed."""
        return self._call("PATCH", path_of("/v1/series/{}", series), body=changes, headers={"If-Match": etag})

    def get(self, series: str) -> Answer:
        return self._call("GET", path_of("/v1/series/{}", series))

    def status(self, series: str) -> Answer:
        """Its standing against its limits, and its live error."""
        return self._call("GET", path_of("/v1/series/{}/status", series))

    def list(self, *, tags: Mapping[str, str] | None = None, **query: Any) -> Listing:
        return Listing(self._session, "/v1/series", tag_filter(tags) | query)

    def delete(self, series: str, *, etag: str | None = None) -> None:
        """For good, with its readings and forecasts."""
        self._delete(path_of("/v1/series/{}", series), headers={"If-Match": etag})


class Readings(Resource):
    def upload(self, file: File, series: str | None = None, **options: Any) -> Answer:
        """Without `series`, the file names its own, and those that do not exist are created."""
        path = "/v1/readings" if series is None else path_of("/v1/series/{}/readings", series)
        return self._call("POST", path, body=content_of(file), params=options)

    def write(
        self, data: Any, series: str | None = None, *, timezone: str | None = None, dry_run: bool = False
    ) -> Answer:
        """Stores a frame, all or nothing. Naive times are read in `timezone`, or else in each series' own."""
        rows = reading_rows(data, series, cache(lambda name: timezone or self._session.zone_of(name)))
        return self._call("POST", "/v1/readings", body={"readings": rows}, params={"dry_run": dry_run})

    def get(
        self,
        series: str | Sequence[str],
        start: Time | None = None,
        end: Time | None = None,
        *,
        wide: bool = False,
        timezone: str | None = None,
        **query: Any,
    ) -> Frame:
        """The stored values of `[start, end)`. Several series come as a long frame, or with `wide` as columns."""
        names = [series] if isinstance(series, str) else series
        if timezone:
            start, end = (None if it is None else in_utc(it, "The span", lambda: timezone) for it in (start, end))
        parts = {name: self._session.readings(name, start, end, **query) for name in names}
        zones = {timezone or self._session.zone_of(name) for name in parts}
        zone = (zones.pop() if len(zones) == 1 else None) or "UTC"
        if wide or isinstance(series, str):
            return make_frame(self._session.library, _wide(parts) if wide else parts[names[0]], zone, by_time=True)
        columns = {"series": [name for name, part in parts.items() for _ in part["time"]]}
        columns |= {name: [it for part in parts.values() for it in part[name]] for name in ("time", "value", "quality")}
        return make_frame(self._session.library, columns, zone)

    def delete(self, series: str, start: Time, end: Time) -> None:
        """Erases `[start, end)` for good."""
        span = self._session.on_clock_of(series, {"start": start, "end": end})
        self._delete(path_of("/v1/series/{}/readings", series), params=span)


class Weather(Resource):
    def upload(self, file: File, station: str, **options: Any) -> Answer:
        return self._call("POST", path_of("/v1/weather/{}/readings", station), body=content_of(file), params=options)

    def write(
        self,
        data: Any,
        station: str,
        *,
        issued_at: Time | None = None,
        timezone: str | None = None,
        resolution: timedelta | None = None,
        **options: Any,
    ) -> Answer:
        """Stores a frame with columns like `temperature_c`. With `issued_at` it is a version of a weather forecast."""
        block = weather_block(data, timezone, resolution)
        if issued_at is not None:
            block["issued_at"] = in_utc(issued_at, "issued_at", lambda: timezone)
        return self._call("POST", path_of("/v1/weather/{}/readings", station), body=block, params=options)

    def get(self, station: str, start: Time, end: Time, *, timezone: str | None = None, **query: Any) -> Frame:
        """The weather as a model sees it, now or from an `origin`."""
        span = {"start": start, "end": end, "origin": query.get("origin")}
        query |= {name: in_utc(moment, name, lambda: timezone) for name, moment in span.items() if moment is not None}
        seen = self._session.get(path_of("/v1/weather/{}/readings", station), query)
        columns = {"time": seen["time"], **seen["values"]}
        return make_frame(self._session.library, columns, timezone or "UTC", by_time=True)

    def list(self, **query: Any) -> Listing:
        return Listing(self._session, "/v1/weather", query)

    def delete(self, station: str) -> None:
        self._delete(path_of("/v1/weather/{}", station))


def _wide(parts: Mapping[str, Columns]) -> Columns:
    """With no column for quality, a reading that the models would not use must show as a gap."""
    if "time" in parts:
        raise UsageError("A series called `time` cannot be a column beside the times. Leave out wide=True.")
    columns = {"time": sorted({moment for part in parts.values() for moment in part["time"]})}
    for name, part in parts.items():
        rows = zip(part["time"], part["value"], part["quality"], strict=True)
        usable = {moment: value for moment, value, quality in rows if quality in USABLE_QUALITIES}
        columns[name] = [usable.get(moment) for moment in columns["time"]]
    return columns
