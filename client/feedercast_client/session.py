"""What all calls share: the connection, the kind of frame, paging, and each series' clock."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import httpx

from feedercast_client.frames import Columns, Library
from feedercast_client.times import Time, in_utc
from feedercast_client.transport import Transport, path_of

_TIME_FIELDS = ("origin", "start", "end", "outage_start")


@dataclass(frozen=True)
class Session:
    transport: Transport
    library: Library
    progress: bool | None

    def json_of(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError:
            raise self.transport.error_for(response) from None

    def get(self, path: str, params: Mapping[str, Any] | None = None) -> Any:
        return self.json_of(self.transport.send("GET", path, params=params))

    def pages(self, path: str, params: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        yield (page := self.get(path, params))
        while page.get("next") is not None:
            yield (page := self.get(path, {**params, "cursor": page["next"]}))

    def joined(self, path: str, params: Mapping[str, Any]) -> dict[str, Any]:
        """All pages as one."""
        whole, *others = self.pages(path, params)
        for page in others:
            for name, value in page.items():
                if isinstance(value, list):
                    whole[name] += value
                elif isinstance(value, bool):
                    whole[name] &= value
        return whole | {"next": None}

    def zone_of(self, series: str) -> str | None:
        zone: str | None = self.get(path_of("/v1/series/{}", series)).get("timezone")
        return zone

    def on_clock_of(self, series: str, fields: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of a request, with naive times read in the series' zone."""
        zone = cache(partial(self.zone_of, series))
        given = [name for name in _TIME_FIELDS if fields.get(name) is not None]
        return {**fields, **{name: in_utc(fields[name], name, zone) for name in given}}

    def readings(self, series: str, start: Time | None, end: Time | None, **query: Any) -> Columns:
        span = self.on_clock_of(series, {"start": start, "end": end})
        whole = self.joined(path_of("/v1/series/{}/readings", series), span | query)
        return {name: whole[name] for name in ("time", "value", "quality")}
