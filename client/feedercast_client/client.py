"""The way in."""

import os
import ssl
from collections.abc import Mapping, Sequence
from typing import Any, Self

from feedercast_client.alerts import Alerts, Rules, risk_columns
from feedercast_client.answers import Answer, Listing, tag_filter
from feedercast_client.forecasts import Forecasts
from feedercast_client.frames import Frame, Library, chosen_library, make_frame
from feedercast_client.jobs import Jobs, start_job
from feedercast_client.measurements import Readings, Series, Weather
from feedercast_client.networks import Networks
from feedercast_client.notices import announce
from feedercast_client.session import Session
from feedercast_client.transport import Transport, path_of

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A connection to one service. Keyword arguments that a call does not name are the fields of its route.

    `url` and `key` default to FEEDERCAST_URL and FEEDERCAST_API_KEY. `frames` defaults to the first of pandas and
    polars that is installed, or else to plain dicts of lists. `timeout_s` is for one request, not for a job.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        frames: Library | None = None,
        progress: bool | None = None,
        retries: int = 5,
        timeout_s: float = 600,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        library = chosen_library(frames)
        url = url or os.environ.get("FEEDERCAST_URL") or DEFAULT_URL
        key = os.environ.get("FEEDERCAST_API_KEY") if key is None else key
        self._session = session = Session(Transport(url, key, retries, timeout_s, verify), library, progress)
        self.series = Series(session)
        self.readings = Readings(session)
        self.weather = Weather(session)
        self.forecasts = Forecasts(session)
        self.alerts = Alerts(session)
        self.rules = Rules(session)
        self.networks = Networks(session)
        self.jobs = Jobs(session)

    def __repr__(self) -> str:
        return f"Client({self._session.transport.url!r}, frames={self._session.library!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.transport.close()

    def at_risk(self, *, tags: Mapping[str, str] | None = None, timezone: str = "UTC", **query: Any) -> Frame:
        """The series that may pass a limit, and below them, with the `standing` "unknown", those not judged."""
        return make_frame(self._session.library, risk_columns(self._session, tag_filter(tags) | query), timezone)

    def pickup(
        self, series: str | Sequence[str] | None = None, *, timeout_s: float | None = None, **request: Any
    ) -> Answer:
        """The load that comes back after an outage: of one series, or of a group by ids or `tags`."""
        if isinstance(series, str):
            path = path_of("/v1/series/{}/cold-load-pickup", series)
            return start_job(self._session, path, self._session.on_clock_of(series, request)).wait(timeout_s)
        chosen = {} if series is None else {"series": series}
        return start_job(self._session, "/v1/cold-load-pickup", chosen | request).wait(timeout_s)

    def list(self, path: str, **query: Any) -> Listing:
        """All pages of any list, such as /v1/fleet."""
        return Listing(self._session, path, query)

    def request(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """Any route, with the same retries, errors and warnings. `body` is bytes, or else goes as JSON.

        Returns an Answer for a JSON object, a list for an array, text or bytes for the rest, and None for no content.
        """
        response = self._session.transport.send(method, path, params=params, body=body, headers=headers)
        kind = response.headers.get("Content-Type", "")
        if (count := response.headers.get("X-Unassessed", "0")) != "0":  # rows and CSV have no place for it
            announce([{"code": "unassessed", "detail": f"This is no all-clear: {count} series cannot be judged."}])
        if not response.content:
            return None
        if "json" not in kind:
            return response.text if kind.startswith("text/") else response.content
        content = self._session.json_of(response)
        is_answer = isinstance(content, dict)
        return Answer(self._session, content, response.headers.get("ETag")) if is_answer else content
