"""Looks at series and networks for a rule, and puts what it sees in an operator's words."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from app.core.times import format_moment, format_time, parse_time_s
from app.services.alerts.episodes import FADING_SHARE, Finding, Kind, Sight, level_of
from app.services.alerts.schemas import RuleDefinition
from app.services.fleet.judging import Question, judge
from app.services.fleet.networks import edges_of, why_unknown
from app.services.fleet.schemas import Risk
from app.store.database import Connection
from app.store.fleet import SeriesState

WORSE_SHARE = 0.1  # of the limit
WORSE_VOLTAGE_PU = 0.02
VIOLATIONS_SHOWN = 3

_WHY_BLIND = {
    "missing": "it does not exist. Create it, or correct the rule",
    "no_limit": "it has no limit. Give it one, or take it off the rule",
    "no_forecast": "it has no published forecast. Give it a schedule, or publish one",
    "forecast_expired": "its published forecast has run out. Check its schedule and the workers",
    "forecast_too_short": "its forecast ends before the rule's `within`. Refresh it, or lengthen its horizon",
    "forecast_starts_late": "its forecast does not cover the present. Publish one that starts now",
    "limits_changed": "its transformer has changed since its forecast. Publish a new one",
    "unit_changed": "its unit has changed since its forecast. Publish a new one",
    "stale_readings": "its readings have stopped. Check its feed",
    "reading_past_limit": "its last reading is past a limit, which its forecast did not expect. Look at it now",
    "switching_changed": "its switch states have changed since its state forecast. See the network's warnings",
    "refresh_failing": "its scheduled state forecast fails. The schedule's `refresh_error` says why",
}


def blindness(subject: str, reason: str) -> Finding:
    return Finding(f"{subject} cannot be judged: {_WHY_BLIND.get(reason, reason)}.", reason=reason)


def see_series(
    connection: Connection, rule: RuleDefinition, states: Sequence[SeriesState], alerted: Collection[str], now_s: float
) -> dict[str, Sight]:
    """Only for the `alerted` does a probability below the rule's matter."""
    question = Question(now_s, now_s + rule.within_s, rule.probability, "window", now_s=now_s)
    verdicts = judge(connection, states, question)
    eased = [
        state
        for state, verdict in zip(states, verdicts, strict=True)
        if state.id in alerted and len(verdict.risks) < len(_kinds_of(state))
    ]
    lesser = judge(connection, eased, replace(question, probability=FADING_SHARE * rule.probability))
    lesser_risks = {verdict.series: verdict.risks for verdict in lesser}
    sights = {}
    for state, verdict in zip(states, verdicts, strict=True):
        risks = [*lesser_risks.get(state.id, ()), *verdict.risks]
        findings: dict[Kind, Finding] = {risk.side: _finding_of(risk, state, rule.probability) for risk in risks}
        reason = verdict.reason if verdict.has_limit else "no_limit"
        is_scheduled = bool(state.definition.get("forecast", {}).get("every"))
        is_awaited = reason == "no_forecast" and is_scheduled and state.error is None
        sights[state.id] = Sight(
            _kinds_of(state), findings, blindness(state.id, reason) if reason else None, is_awaited
        )
    return sights


def _kinds_of(state: SeriesState) -> frozenset[Kind]:
    limits = state.definition.get("limits", {}) | {"thermal": state.definition.get("transformer")}
    kinds: tuple[Kind, ...] = ("upper", "lower", "thermal")
    return frozenset(kind for kind in kinds if limits.get(kind) is not None)


def _finding_of(risk: Risk, state: SeriesState, threshold: float) -> Finding:
    probability = max(risk.probability, risk.probability_any or 0)
    excess = max(risk.limit - risk.mean if risk.side == "lower" else risk.mean - risk.limit, 0)
    scale = abs(risk.limit) or state.definition.get("nominal")
    unit = f" {risk.unit}" if risk.unit else ""
    what = "hot-spot" if risk.side == "thermal" else risk.side
    return Finding(
        f"{risk.series} passes its {what} limit of {risk.limit:g}{unit} with a probability of "
        f"{100 * probability:.0f} %, from {format_moment(risk.first_time)}. "
        f"At {format_moment(risk.time)}, {risk.mean:.5g}{unit} is expected.",
        level_of(probability, threshold) or "fading",
        probability,
        risk.first_time.timestamp(),
        risk.mean,
        risk.limit,
        risk.unit,
        # A limit of zero gives no scale, and then twice the excess is clearly worse.
        excess / (WORSE_SHARE * scale) if scale else math.log2(1 + excess),
    )


def see_network(
    rule: RuleDefinition, state: dict[str, Any] | None, is_failing: bool, is_stale: bool, now_s: float
) -> Sight:
    """`state` is the JSON of its published state forecast. It `is_stale` if a series that drives it is dead."""
    name, kinds, end_s = str(rule.network), frozenset[Kind](["network"]), now_s + rule.within_s
    if state is None or state["origin"] is None:  # the file's own loading tells nothing of today
        is_awaited = state is None and not is_failing
        return Sight(kinds, {}, blindness(name, "refresh_failing" if is_failing else "no_forecast"), is_awaited)
    edges_s = edges_of(state)
    reason = why_unknown(state, edges_s, is_failing, is_stale, Question(now_s, end_s, now_s=now_s))
    spans = zip(pairwise(edges_s.tolist()), state["steps"], strict=True)
    steps = {from_s: step for (from_s, until_s), step in spans if now_s < until_s and from_s < end_s}
    finding = _network_finding(name, state, steps, rule.probability) if steps else None
    blind = blindness(name, reason) if reason else None
    return Sight(kinds, {"network": finding} if finding else {}, blind, is_awaited=reason == "switching_changed")


def _network_finding(
    name: str, state: dict[str, Any], steps: dict[int, dict[str, Any]], threshold: float
) -> Finding | None:
    def during(violations: list[dict[str, Any]], times_s: Collection[int]) -> list[dict[str, Any]]:
        spans = [(it, parse_time_s(it["first_time"]), parse_time_s(it["last_time"])) for it in violations]
        return [it for it, first_s, last_s in spans if any(first_s <= at_s <= last_s for at_s in times_s)]

    def named(causes: list[dict[str, Any]]) -> tuple[str, ...]:
        return tuple(sorted({f"{it['kind']} at {it['element'] or name}" for it in causes}))

    violating_s = [at_s for at_s, step in steps.items() if step["state"] == "emergency"]
    violations = sorted(during(state["violations"], violating_s), key=_severity, reverse=True)
    # A risk's probability is that of the whole forecast, which is at least that of the window.
    risks = [it for it in state.get("risks") or () if it["first_time"] and parse_time_s(it["first_time"]) <= max(steps)]
    likely = [it for it in risks if it["probability"] >= threshold]
    probability = max((it["probability"] for it in risks), default=None)
    peak = max((it["max_loading_pct"] for it in steps.values() if it["max_loading_pct"] is not None), default=None)
    if violating_s or likely:
        first_s = max(min([*violating_s, *(parse_time_s(it["first_time"]) for it in likely)]), min(steps))
        worst = list({named([it]): _in_words(it, name) for it in violations + likely}.values())
        more = f" and {len(worst) - VIOLATIONS_SHOWN} more" if len(worst) > VIOLATIONS_SHOWN else ""
        detail = (
            f"{name} may leave its limits from {format_time(first_s)}: {', '.join(worst[:VIOLATIONS_SHOWN])}{more}."
        )
        severity = max(map(_severity, violations), default=0)
        return Finding(detail, "alarming", probability, first_s, peak, None, "%", severity, named(violations + likely))
    near_s = [at_s for at_s, step in steps.items() if step["state"] != "normal"]
    near = during(state["near_limits"], near_s) + [it for it in risks if level_of(it["probability"], threshold)]
    if not near:
        return None
    level = level_of(probability or 0, threshold) or "fading"
    return Finding(
        f"{name} is within its limits, but near them.", level, probability, None, peak, None, "%", 0, named(near)
    )


def _in_words(cause: dict[str, Any], network: str) -> str:
    """
    >>> _in_words({"kind": "overload", "element": "line:17", "name": "Mill Lane"}, "north")
    'overload at Mill Lane (line:17)'
    """
    element = cause["element"] or network
    return f"{cause['kind']} at " + (f"{cause['name']} ({element})" if cause.get("name") else element)


def _severity(violation: dict[str, Any]) -> float:
    value, limit = violation["value"], violation["limit"]
    if value is None or not limit:
        return 0
    is_voltage = violation["kind"] in ("undervoltage", "overvoltage")
    return float(abs(value - limit) / (WORSE_VOLTAGE_PU if is_voltage else WORSE_SHARE * limit))
