"""The one rule behind every view: a series with a limit is at risk, clear, or unknown for a reason."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from app.core.times import DAY_S, HOUR_S, to_datetime
from app.services.fleet.exposure import SIDES, Exposure, exposures, limits_of
from app.services.fleet.schemas import Reason, Risk, Standing
from app.services.fleet.strips import hourly_highest
from app.store import extents
from app.store import readings as reading_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.fleet import SeriesState

DEFAULT_PROBABILITY = 0.1
OLDEST_READING_S = 2 * DAY_S  # meters that report once a day are still alive
_PRESENT_S = HOUR_S  # a reading that ended this recently tells of the present


@dataclass(frozen=True)
class Question:
    """Which series may pass a limit in [start_s, end_s)? Without an end, each forecast says how far to look."""

    start_s: float = field(default_factory=time.time)
    end_s: float = math.inf
    probability: float = DEFAULT_PROBABILITY
    over: Literal["step", "window"] = "step"
    oldest_reading_s: float = OLDEST_READING_S
    wants_any: bool = True  # whether a risk gets `probability_any`, which needs its paths
    now_s: float = field(default_factory=time.time)
    wants_hours: bool = False  # whether a verdict gets `hours`, which needs an end


@dataclass
class Verdict:
    """A series may have risks and a reason too, as when a forecast that ends too soon shows an overload."""

    series: str
    has_limit: bool
    risks: list[Risk] = field(default_factory=list)
    reason: Reason | None = None  # why it cannot be called clear
    exceedance: float | None = None  # at the worst step of the whole forecast, against today's limits
    limit_use_pct: float | None = None
    hours: list[float | None] = field(default_factory=list)  # the highest exceedance in each

    @property
    def standing(self) -> Standing:
        return "no_limit" if not self.has_limit else "at_risk" if self.risks else "unknown" if self.reason else "clear"


def judge(connection: Connection, states: Sequence[SeriesState], question: Question) -> list[Verdict]:
    """Most series are cleared by their forecast's summary. Only the others' forecasts are read."""
    states = _without_future_readings(connection, states, int(question.now_s))
    verdicts = [_by_summary(state, question) for state in states]
    by_key = {state.key: verdict for state, verdict in zip(states, verdicts, strict=True)}
    suspects = [it for it in states if by_key[it.key].has_limit and _needs_forecast(it, by_key[it.key], question)]
    for state, exposure in exposures(connection, suspects, partial(_needs_paths, question)):
        _by_forecast(by_key[state.key], exposure, question)
    clear = [(state, verdict) for state, verdict in zip(states, verdicts, strict=True) if verdict.standing == "clear"]
    if question.start_s <= question.now_s + 1 < question.end_s:
        _withhold_what_readings_contradict(connection, clear, question.now_s)
    return verdicts


def _without_future_readings(connection: Connection, states: Sequence[SeriesState], now_s: int) -> list[SeriesState]:
    """A reading from a wrong clock must neither pass for a sign of life nor hide the true last reading."""
    ahead = {state.key for state in states if (state.last_s or 0) > now_s}
    last_s: dict[int, int | None] = {**extents.last_until(connection, list(ahead), now_s)}
    if sums := [state.id for state in states if state.key in ahead and "sum_of" in state.definition]:
        last_s |= {row.key: row.last_past_s for row in series_store.find_many(connection, sums).values()}
    return [state._replace(last_s=last_s.get(state.key)) if state.key in ahead else state for state in states]


def _by_summary(state: SeriesState, question: Question) -> Verdict:
    has_limit = "transformer" in state.definition or any(it is not None for it in limits_of(state).values())
    verdict = Verdict(state.id, has_limit, reason=_reason(state, question) if has_limit else None)
    if state.summary and has_limit:
        verdict.exceedance, verdict.limit_use_pct = state.summary["exceedance"], state.summary["limit_use_pct"]
    return verdict


def _reason(state: SeriesState, question: Question) -> Reason | None:
    if state.summary is None or state.end_s is None or state.origin_s is None:
        return "no_forecast"
    unit, thermal = state.definition.get("unit"), state.summary.get("thermal") or {}
    reasons: dict[Reason, bool] = {
        "forecast_expired": state.end_s <= question.start_s,
        "unit_changed": state.summary.get("unit", unit) not in (None, unit),
        # It may start after the interval that has just been read.
        "forecast_starts_late": state.origin_s - state.step_s > max(question.start_s, question.now_s)
        or state.origin_s >= question.end_s,
        "forecast_too_short": state.end_s < question.end_s < math.inf,
        "no_hot_spot": "transformer" in state.definition
        and (not thermal or any(it["code"] == "thermal_coarse" for it in state.summary["warnings"])),
        "limits_changed": state.definition.get("transformer") not in (None, thermal.get("transformer")),
        "stale_readings": state.last_s is None
        or state.grid.outer_s(state.last_s + state.step_s)
        < min(question.start_s, question.now_s) - question.oldest_reading_s,
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def _needs_forecast(state: SeriesState, verdict: Verdict, question: Question) -> bool:
    if not state.summary or verdict.reason in ("forecast_expired", "unit_changed"):
        return False
    chances = [state.summary["exceedance"], (state.summary.get("thermal") or {}).get("exceedance_any")]
    chances += [state.summary.get("exceedance_any")] if question.over == "window" else []
    return state.summary["limits"] != limits_of(state) or any((it or 0) >= question.probability for it in chances)


def _needs_paths(question: Question, exposure: Exposure) -> bool:
    """Drawing them is the costly part, and a side that is at risk at one step needs none to be listed."""
    if (steps := exposure.steps_in(question.start_s, question.end_s)) is None:
        return False
    is_open = any(course.chances[steps].max() < question.probability for course in exposure.load_courses)
    return question.wants_any or (question.over == "window" and is_open)


def _by_forecast(verdict: Verdict, exposure: Exposure | None, question: Question) -> None:
    if exposure is None:
        verdict.reason = "no_forecast"
        return
    verdict.exceedance = max((float(course.chances.max()) for course in exposure.load_courses), default=None)
    verdict.limit_use_pct = exposure.limit_use_pct
    if steps := exposure.steps_in(question.start_s, question.end_s):
        verdict.risks = list(_risks(verdict.series, exposure, steps, question))
    if verdict.risks and question.wants_hours:
        highest = np.max([course.chances for course in exposure.courses.values()], axis=0)
        verdict.hours = hourly_highest(exposure.edges_s, highest, question.start_s, question.end_s)


def _risks(series_id: str, exposure: Exposure, steps: slice, question: Question) -> Iterator[Risk]:
    times_s = exposure.edges_s[steps]
    for side, course in exposure.courses.items():
        by_step, expected, at_all = course.chances[steps], course.expected[steps], course.chance_of_any(steps)
        worst = np.lexsort((-expected if side == "lower" else expected, by_step))[-1]
        if max(by_step[worst], at_all or 0 if question.over == "window" else 0) >= question.probability:
            yield Risk(
                series=series_id,
                unit="°C" if side == "thermal" else exposure.unit,
                side=side,
                limit=course.limit,
                probability=by_step[worst],
                probability_any=at_all,
                time=to_datetime(times_s[worst]),
                mean=expected[worst],
                first_time=to_datetime(times_s[(by_step >= min(question.probability, by_step[worst])).argmax()]),
                forecast_id=exposure.forecast_id,
            )


def _withhold_what_readings_contradict(
    connection: Connection, clear: Sequence[tuple[SeriesState, Verdict]], now_s: float
) -> None:
    """A forecast is no all-clear for a load that has passed its limit since."""
    current = [
        (state, verdict)
        for state, verdict in clear
        if (last_s := state.last_time_s) is not None
        and last_s >= max(state.origin_s or 0, now_s - _PRESENT_S - state.step_s)
    ]
    newest = reading_store.newest(connection, {state.key: state.last_s or 0 for state, _ in current})
    for state, verdict in current:
        limits, value = limits_of(state), newest.get(state.key, math.nan)
        if any((limit := limits[side]) is not None and sign * (value - limit) > 0 for side, sign in SIDES):
            verdict.reason = "reading_past_limit"
