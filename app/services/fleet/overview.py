"""Questions about many series at once, answered from their published forecasts."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, get_args

import orjson

from app.core.errors import InvalidInputError
from app.core.times import WEEK_S, parse_duration_s, to_datetime
from app.services.common import publishing
from app.services.common.context import Context
from app.services.fleet.attention import Judged, overview_of
from app.services.fleet.judging import Question, Verdict, judge
from app.services.fleet.schemas import (
    Accuracy,
    FleetPage,
    FleetQuery,
    PublishedQuery,
    Reason,
    RiskList,
    RiskQuery,
    SeriesStatus,
    Unassessed,
)
from app.services.forecasts.record import render_stored
from app.services.series.definitions import missing_series
from app.store import fleet as fleet_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.fleet import SeriesState

ACCURACY_WINDOW_S = WEEK_S


class ErrorSums(NamedTuple):
    points: float = 0.0
    error: float = 0.0
    absolute: float = 0.0
    size: float = 0.0
    inside: float = 0.0


def list_statuses(context: Context, query: FleetQuery) -> FleetPage:
    if query.overview and not query.within:
        raise InvalidInputError("overview: it needs a window. Add one like within=P2D.")
    now_s, following = time.time(), query.cursor + query.limit
    end_s = now_s + parse_duration_s(query.within) if query.within else math.inf
    question = Question(now_s, end_s, over=query.over, wants_any=False, now_s=now_s)
    with context.database.transaction() as connection:
        states = fleet_store.states(connection, query.tags, query.search)
        judged = list(zip(states, judge(connection, states, question), strict=True))
        _prefer_graver_reasons(connection, judged, question)
        judged.sort(key=partial(_urgency, question))
        chosen = [
            (state, verdict)
            for state, verdict in judged
            if query.standing in (None, verdict.standing) and query.reason in (None, verdict.reason)
        ]
        page = chosen[query.cursor : following]
        return FleetPage(
            items=[_status(*pair) for pair in page],
            next=str(following) if following < len(chosen) else None,
            total=len(chosen),
            overview=overview_of(connection, judged, page, question) if query.overview else None,
        )


def _prefer_graver_reasons(connection: Connection, judged: Sequence[Judged], question: Question) -> None:
    """That a forecast ends early must not hide a dead feed, or a reading past the limit."""
    short = [(state, verdict) for state, verdict in judged if verdict.reason == "forecast_too_short"]
    # No probability reaches this, so no forecast is read again for its risks.
    without_end = replace(question, end_s=math.inf, over="step", probability=math.inf)
    for (_, verdict), again in zip(short, judge(connection, [it for it, _ in short], without_end), strict=True):
        verdict.reason = again.reason or verdict.reason


def _urgency(question: Question, judged: Judged) -> tuple[float, ...]:
    """Those at risk, then the others with a current forecast; in each the nearest to their limits first.

    In a window, risks go by their probability in tenths, and then by their start.
    """
    state, verdict = judged
    nearness = (math.inf if it is None else -it for it in (verdict.exceedance, verdict.limit_use_pct))
    risks = verdict.risks if question.end_s < math.inf else []
    worst = min(((-round(it.probability, 1), it.first_time.timestamp()) for it in risks), default=(0, 0))
    return not verdict.risks, *worst, (state.end_s or 0) <= question.now_s, *nearness


def get_status(context: Context, series_id: str) -> SeriesStatus:
    with context.database.transaction() as connection:
        if not (states := fleet_store.states(connection, {}, ids=[series_id])):
            raise missing_series(series_id)
        return _status(states[0], judge(connection, states, Question(wants_any=False))[0])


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
        states = fleet_store.states(connection, query.tags, query.search, limited=True)
        verdicts = judge(connection, states, Question(start_s, end_s, query.probability, query.over))
    risks = sorted(
        (risk for it in verdicts for risk in it.risks), key=lambda it: (-it.probability, it.first_time, it.series)
    )
    unassessed = [Unassessed(series=it.series, reason=it.reason) for it in verdicts if it.reason and not it.risks]
    return RiskList(items=risks, next=None, unassessed=unassessed)


def count_standings(connection: Connection) -> tuple[int, dict[str, int]]:
    """The series at risk, and those that cannot be judged for each reason, as the list has them by default."""
    verdicts = judge(connection, fleet_store.states(connection, {}, limited=True), Question(wants_any=False))
    reasons = Counter[str | None](it.reason for it in verdicts if it.standing == "unknown")
    return sum(it.standing == "at_risk" for it in verdicts), {reason: reasons[reason] for reason in get_args(Reason)}


def _status(row: SeriesState, verdict: Verdict) -> SeriesStatus:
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
        last_time=None if row.last_time_s is None else to_datetime(row.last_time_s),
        standing=verdict.standing,
        reason=verdict.reason,
        exceedance=verdict.exceedance,
        limit_use_pct=verdict.limit_use_pct,
        forecast=row.summary,
        accuracy=Accuracy(
            scored_until=None if row.scored_until_s is None else to_datetime(row.grid.outer_s(row.scored_until_s)),
            points=int(sums.points),
            wape=100 * sums.absolute / sums.size if sums.size else None,
            **per_point,
        ),
        refresh_error=row.error,
    )
