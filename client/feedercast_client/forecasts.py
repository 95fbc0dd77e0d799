"""Forecasts, and how good they would have been."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, cast
from uuid import UUID

from feedercast_client.answers import Answer, Resource, tag_filter
from feedercast_client.errors import UsageError
from feedercast_client.forecast import Forecast, forecast_columns
from feedercast_client.frames import Frame, columns_of, make_frame
from feedercast_client.jobs import start_job
from feedercast_client.notices import announce, notices_in
from feedercast_client.transport import path_of

IDS_PER_REQUEST = 50  # ids of 128 characters then keep the address within the 8 kB that proxies allow


class Forecasts(Resource):
    def make(self, series: str, /, *, timeout_s: float | None = None, **request: Any) -> Forecast:
        """It is published unless it names a `model` or an `origin`, or says `publish=False`."""
        return cast(Forecast, self._run("/v1/series/{}/forecasts", series, request, timeout_s))

    def batch(self, series: Sequence[str] | None = None, *, timeout_s: float | None = None, **request: Any) -> Answer:
        """Forecasts many series, by id or by `tags`. Those that fail are in the result, and are warned of."""
        chosen = {} if series is None else {"series": series}
        return start_job(self._session, "/v1/forecast-batches", chosen | request).wait(timeout_s)

    def backtest(self, series: str, /, *, timeout_s: float | None = None, **request: Any) -> Answer:
        """Scores `models` on the past. The result's frame has a row for each."""
        return self._run("/v1/series/{}/backtests", series, request, timeout_s)

    def published(self, series: str, *, day: date | str | None = None) -> Forecast:
        """What the control room sees. `day` is "today", "tomorrow" or a date, on the series' clock."""
        return Forecast(self._session, self._session.get(path_of("/v1/series/{}/forecast", series), {"day": day}))

    def get(self, forecast_id: str | UUID, *, day: date | str | None = None) -> Forecast:
        return Forecast(self._session, self._session.get(path_of("/v1/forecasts/{}", forecast_id), {"day": day}))

    def published_frame(
        self,
        series: Sequence[str] | None = None,
        *,
        tags: Mapping[str, str] | None = None,
        timezone: str = "UTC",
        **query: Any,
    ) -> Frame:
        """Many published forecasts, one below the other, with the codes of each one's `warnings`.

        A series without a forecast has one row, with no time and the warning `missing_forecasts`.
        """
        if isinstance(series, str):
            raise UsageError("series: give a list of ids, or call published() for one.")
        ids = None if series is None else list(dict.fromkeys(series))
        groups = (
            [None] if ids is None else [ids[at : at + IDS_PER_REQUEST] for at in range(0, len(ids), IDS_PER_REQUEST)]
        )
        query |= tag_filter(tags)
        parts = [self._session.joined("/v1/published-forecasts", query | {"series": group}) for group in groups]
        whole = {name: [each for part in parts for each in part[name]] for name in ("items", "missing")}
        announce(notices_in(whole))
        rows = []
        for forecast in whole["items"]:
            codes = ",".join(notice["code"] for notice in forecast["warnings"])
            head = {"series": forecast["series"], "unit": forecast["unit"], "warnings": codes}
            columns = forecast_columns(forecast)
            rows += [head | dict(zip(columns, step, strict=True)) for step in zip(*columns.values(), strict=True)]
        rows += [{"series": name, "warnings": "missing_forecasts"} for name in whole["missing"]]
        first = ("series", "time", "unit", "warnings", "mean", "std")
        return make_frame(self._session.library, columns_of(rows, first), timezone)

    def _run(self, template: str, series: str, request: Mapping[str, Any], timeout_s: float | None) -> Answer:
        path = path_of(template, series)
        return start_job(self._session, path, self._session.on_clock_of(series, request)).wait(timeout_s)
