"""Every network is at risk, clear, or unknown for a reason, by its published state forecast."""

import math
from typing import Any, get_args

import numpy as np
import orjson

from app.core.arrays import Ints
from app.core.times import MINUTE_S, parse_time_s, to_datetime
from app.services.common import publishing
from app.services.fleet.judging import Question
from app.services.fleet.schemas import NetworkCause, NetworkReason, NetworkStanding, StepState
from app.services.fleet.strips import hourly_highest
from app.services.networks.refreshing import SWITCHING_CHANGED
from app.store import alerts as alert_store
from app.store import networks as network_store
from app.store import publications as publication_store
from app.store.database import Connection

CAUSES_SHOWN = 3
_STATES: tuple[StepState, ...] = get_args(StepState)
_ALL = 2**31


def judge_networks(connection: Connection, question: Question) -> list[NetworkStanding]:
    """One at a time, since a state forecast with details can be large."""
    return [_judge(connection, row.id, question) for row in network_store.page(connection, "", _ALL)]


def _judge(connection: Connection, network_id: str, question: Question) -> NetworkStanding:
    stamp = alert_store.network_stamp(connection, publishing.STATE, network_id)
    is_failing = bool(stamp and stamp.is_failing)
    found = publication_store.find_with_content(connection, publishing.STATE, [network_id])
    state = orjson.loads(found[0][1]) if found else None
    if state is None or state["origin"] is None:  # the file's own loading tells nothing of today
        return NetworkStanding(
            network=network_id, standing="unknown", reason="refresh_failing" if is_failing else "no_forecast"
        )
    is_stale = alert_store.has_silent_series(connection, network_id, question.now_s - question.oldest_reading_s)
    edges_s = edges_of(state)
    reason = why_unknown(state, edges_s, is_failing, is_stale, question)
    ranks = np.array([_STATES.index(step["state"]) for step in state["steps"]], dtype=float)
    is_wanted = (edges_s[1:] > question.start_s) & (edges_s[:-1] < question.end_s)
    violating = np.flatnonzero(is_wanted & (ranks == _STATES.index("emergency")))
    causes = _causes(state, edges_s[violating], question) if is_wanted.any() else []
    starts_s = [
        *edges_s[violating[:1]].tolist(),
        *(parse_time_s(it["first_time"]) for it in causes if "probability" in it),
    ]
    hours = hourly_highest(edges_s, ranks, question.start_s, question.end_s)
    return NetworkStanding(
        network=network_id,
        standing="at_risk" if starts_s else "unknown" if reason else "clear",
        reason=reason,
        end=to_datetime(edges_s[-1]),
        first_time=to_datetime(max(min(starts_s), edges_s[is_wanted.argmax()])) if starts_s else None,
        causes=[NetworkCause.model_validate(it) for it in causes[:CAUSES_SHOWN]],
        cause_count=len(causes),
        hours=[None if rank is None else _STATES[int(rank)] for rank in hours],
    )


def edges_of(state: dict[str, Any]) -> Ints:
    """Of the steps in a state forecast's JSON. A lone step is taken to be as short as any can be."""
    times_s = [parse_time_s(step["time"]) for step in state["steps"]]
    return np.array([*times_s, times_s[-1] + (times_s[1] - times_s[0] if len(times_s) > 1 else MINUTE_S)])


def why_unknown(
    state: dict[str, Any], edges_s: Ints, is_failing: bool, is_stale: bool, question: Question
) -> NetworkReason | None:
    """It `is_stale` if a series that drives it is dead."""
    reasons: dict[NetworkReason, bool] = {
        "refresh_failing": is_failing,
        "forecast_expired": edges_s[-1] <= question.start_s,
        "forecast_starts_late": 2 * edges_s[0] - edges_s[1] > question.start_s or edges_s[0] >= question.end_s,
        "stale_readings": is_stale,
        "forecast_too_short": edges_s[-1] < question.end_s < math.inf,
        "switching_changed": any(it["code"] == SWITCHING_CHANGED for it in state.get("warnings", ())),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def _causes(state: dict[str, Any], violating_s: Ints, question: Question) -> list[dict[str, Any]]:
    """The violations in the window, and then the risks. A risk's probability is that of the whole forecast."""
    causes = {
        (it["element"], it["kind"]): it
        for it in state["violations"]
        if ((violating_s >= parse_time_s(it["first_time"])) & (violating_s <= parse_time_s(it["last_time"]))).any()
    }
    for it in state.get("risks") or ():
        if (
            it["probability"] >= question.probability
            and it["first_time"]
            and parse_time_s(it["first_time"]) < question.end_s
        ):
            causes[it["element"], it["kind"]] = causes.get((it["element"], it["kind"]), {}) | it
    return list(causes.values())
