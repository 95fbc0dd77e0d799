"""What a control room's screen shows of a window, in an answer whose size does not grow with the fleet."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from app.core.times import HOUR_S, to_datetime
from app.services.fleet.judging import Question, Verdict, judge
from app.services.fleet.networks import judge_networks
from app.services.fleet.schemas import Example, Overview, Reason, Soonest, Standing, Strip, Unjudged
from app.store.database import Connection
from app.store.fleet import SeriesState

EXAMPLES = 5

Judged = tuple[SeriesState, Verdict]


def overview_of(
    connection: Connection, judged: Sequence[Judged], page: Sequence[Judged], question: Question
) -> Overview:
    counts = Counter(verdict.standing for _, verdict in judged)
    at_risk = [state for state, verdict in page if verdict.risks]
    in_full = judge(connection, at_risk, replace(question, wants_any=True, wants_hours=True))
    starts = [
        Soonest(series=state.id, name=state.definition.get("name"), time=min(it.first_time for it in verdict.risks))
        for state, verdict in judged
        if verdict.risks
    ]
    return Overview(
        start=to_datetime(int(question.start_s)),
        end=to_datetime(int(question.end_s)),
        first_hour=to_datetime(int(question.start_s // HOUR_S * HOUR_S)),
        counts={standing: counts[standing] for standing in get_args(Standing)},
        soonest=min(starts, key=lambda it: it.time, default=None),
        strips=[Strip(series=it.series, risks=it.risks, hours=it.hours) for it in in_full if it.risks],
        unjudged=_unjudged(judged),
        networks=judge_networks(connection, question),
    )


def _unjudged(judged: Sequence[Judged]) -> list[Unjudged]:
    groups = defaultdict[Reason | None, list[SeriesState]](list)
    for state, verdict in judged:
        if verdict.standing in ("unknown", "no_limit"):
            groups[verdict.reason].append(state)
    return [
        Unjudged(
            reason=reason or "no_limit",
            count=len(states),
            earliest_end=min((it.summary["end"] for it in states if it.summary), default=None),
            examples=[Example(series=it.id, name=it.definition.get("name")) for it in states[:EXAMPLES]],
        )
        for reason, states in groups.items()
    ]
