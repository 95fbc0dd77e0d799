"""Questions about many series at once, answered from their published forecasts."""

import math
import time
from collections.abc import Iterator
from typing import Any, Final, NamedTuple
from uuid import UUID

import numpy as np
import orjson

from app.core.errors import InvalidInputError
from app.core.times import WEEK_S, parse_duration_s, to_datetime
from app.forecasting.paths.spans import chance_of_any
from app.services.common import publishing
from app.services.common.context import Context
from app.services.fleet.schemas import (
    Accuracy,
    FleetPage,
    FleetQuery,
    PublishedQuery,
    Risk,
    RiskList,
    RiskQuery,
    SeriesStatus,
    Unassessed,
)
from app.services.forecasts.record import ForecastRecord, find_with_paths, render_stored
from app.services.series.definitions import require_series
from app.store import fleet as fleet_store
from app.store import series as series_store
from app.store.fleet import Standing

ACCURACY_WINDOW_S = WEEK_S
FORECASTS_PER_READ = 500
SIDES: Final = (("upper", 1), ("lower", -1))


class ErrorSums(NamedTuple):
    points: float = 0.0
    error: float = 0.0
    absolute: float = 0.0
    size: float = 0.0
    inside: float = 0.0


def list_statuses(context: Context, query: FleetQuery) -> FleetPage:
    with context.database.transaction() as connection:
        rows, total = fleet_store.nearest_their_limits(
            connection, query.tags, query.search, time.time(), query.cursor, query.limit
        )
    following = query.cursor + query.limit
    return FleetPage(items=list(map(_status, rows)), next=str(following) if following < total else None, total=total)


def get_status(context: Context, series_id: str) -> SeriesStatus:
    with context.database.transaction() as connection:
        return _status(fleet_store.standing_of(connection, require_series(connection, series_id).key))


def published_forecasts(context: Context, query: PublishedQuery) -> tuple[list[bytes], list[str], str | None]:
    """Each forecast's JSON, the series that have none, and the next cursor. Named series need no database."""
    if query.series and (query.tag or query.search):
        raise InvalidInputError("series: choose either by `series`, or by `tag` and `search`.")
    if query.series:
        ids = sorted(series_id for series_id in set(query.series) if series_id > (query.cursor or ""))
    else:
        with context.database.transaction() as connection:
            rows = series_store.search(
                connection, tags=query.tags, text=query.search, after=query.cursor or "", limit=query.limit + 1
            )
        ids = [row.id for row in rows]
    page = ids[: query.limit]
    found = publishing.find_many(context, publishing.FORECAST, page, render_stored)
    bodies = [found[series_id].body for series_id in page if series_id in found]
    return bodies, [series_id for series_id in page if series_id not in found], page[-1] if page != ids else None


def published_json(bodies: list[bytes], missing: list[str], following: str | None) -> bytes:
    return orjson.dumps({"items": list(map(orjson.Fragment, bodies)), "next": following, "missing": missing})


def list_at_risk(context: Context, query: RiskQuery) -> RiskList:
    start_s = query.start.timestamp() if query.start else time.time()
    end_s = start_s + parse_duration_s(query.within) if query.within else math.inf
    with context.database.transaction() as connection:
        standings = fleet_store.with_limits(connection, query.tags, query.search)
    unassessed, suspects, risks = [], [], list[Risk]()
    for row in standings:
        limits = {"upper": None, "lower": None} | row.definition["limits"]
        if row.summary is None or row.end_s is None:
            unassessed.append(Unassessed(series=row.id, reason="no_forecast"))
        elif row.end_s <= start_s:
            unassessed.append(Unassessed(series=row.id, reason="forecast_expired"))
        elif row.summary["limits"] != limits:
            unassessed.append(Unassessed(series=row.id, reason="limits_changed"))
        elif max(row.summary["exceedance"] or 0, row.summary.get("exceedance_any") or 0) >= query.probability:
            suspects.append(UUID(row.summary["id"]))
    for first in range(0, len(suspects), FORECASTS_PER_READ):
        with context.database.transaction() as connection:
            records = find_with_paths(connection, suspects[first : first + FORECASTS_PER_READ])
        risks += (risk for record in records.values() for risk in _risks(record, start_s, end_s, query))
    risks.sort(key=lambda risk: (-risk.probability, risk.first_time, risk.series))
    return RiskList(items=risks, next=None, unassessed=unassessed)


def _risks(record: ForecastRecord, start_s: float, end_s: float, query: RiskQuery) -> Iterator[Risk]:
    head, times_s, mean = record.head, record.times_s, record.columns["mean"]
    wanted = np.flatnonzero((times_s + record.step_s > start_s) & (times_s < end_s))
    if not len(wanted):
        return
    steps, paths = slice(wanted[0], wanted[-1] + 1), record.paths()
    for side, sign in SIDES:
        if (limit := head["limits"][side]) is None:
            continue
        chances = record.columns[side][steps]
        worst = np.lexsort((sign * mean[steps], chances))[-1]
        at_all = None if paths is None else chance_of_any((sign * (paths[:, steps] - limit) > 0).any(axis=1), chances)
        if (at_all if query.over == "window" and at_all else chances[worst]) >= query.probability:
            yield Risk(
                series=head["series"],
                unit=head["unit"],
                side=side,
                limit=limit,
                probability=chances[worst],
                probability_any=at_all,
                time=to_datetime(times_s[steps][worst]),
                mean=mean[steps][worst],
                first_time=to_datetime(times_s[steps][(chances >= min(query.probability, chances[worst])).argmax()]),
                forecast_id=head["id"],
            )


def _status(row: Standing) -> SeriesStatus:
    sums = ErrorSums(*row.error_sums or ())
    per_point: dict[str, Any] = {
        name: value / sums.points if sums.points else None
        for name, value in (("me", sums.error), ("mae", sums.absolute), ("coverage", sums.inside))
    }
    return SeriesStatus(
        series=row.id,
        name=row.definition.get("name"),
        unit=row.definition.get("unit"),
        tags=row.definition.get("tags", {}),
        every=row.definition.get("forecast", {}).get("every"),
        last_time=None if row.last_s is None else to_datetime(row.last_s),
        forecast=row.summary,
        accuracy=Accuracy(
            scored_until=None if row.scored_until_s is None else to_datetime(row.scored_until_s),
            points=int(sums.points),
            wape=100 * sums.absolute / sums.size if sums.size else None,
            **per_point,
        ),
        refresh_error=row.error,
    )
