"""The course of an alert, as a pure function of what is seen."""

import pytest

from app.core.times import HOUR_S, format_time
from app.services.alerts.episodes import FEW, MANY, Finding, Sight, advance, level_of
from app.services.alerts.schemas import RuleDefinition
from app.services.alerts.sights import blindness, see_network

UPPER = frozenset(["upper"])
BLIND = Sight(UPPER, blind=blindness("tx", "stale_readings"))


class Course:
    def __init__(self):
        self.standing, self.now_s, self.outcomes = {}, 1_800_000_000, []

    def see(self, sights, after_s=60, terms=""):
        self.now_s += after_s
        changes = advance(self.standing, sights, terms, self.now_s)
        for key, episode, message in changes:
            self.standing[key] = episode
            if message == "alert.cleared":
                self.outcomes.append(self.standing.pop(key).outcome)
        return [change.message.removeprefix("alert.") for change in changes if change.message]


def at(probability, **figures):
    level = level_of(probability, 0.2)
    return {"tx": Sight(UPPER, {"upper": Finding("", level, probability, **figures)} if level else {})}


def dead(count, of=5_000):
    return {f"tx-{number}": BLIND if number < count else Sight(UPPER) for number in range(of)}


def test_a_hovering_probability_is_told_once():
    course = Course()
    told = [course.see(at(it), 900) for it in [0.21, 0.12, 0.27, 0.16] * 50]
    assert [message for messages in told for message in messages] == ["raised"]


def test_it_clears_at_once_when_plainly_over_and_otherwise_once_it_has_settled():
    course = Course()
    assert [course.see(at(it)) for it in (0.19, 0.5, 0.01, 0.5, 0.1)] == [[], ["raised"], ["cleared"], ["raised"], []]
    assert [course.see(at(0.1), 1_000) for _ in range(2)] == [[], ["cleared"]]
    assert course.outcomes == ["resolved"] * 2


def test_only_what_is_clearly_worse_than_all_that_was_told_is_an_update():
    course = Course()
    late, soon = course.now_s + 10 * HOUR_S, course.now_s + 2 * HOUR_S
    course.see(at(0.3, first_s=late))
    assert course.see(at(0.4, severity=0.5, first_s=late - HOUR_S)) == []
    worse = [at(0.6, first_s=late), at(0.3, severity=2, first_s=late), at(0.3, first_s=soon)]
    assert [course.see(it) for it in worse * 2] == [["updated"]] * 3 + [[]] * 3


def test_blindness_never_ends_an_overload():
    course = Course()
    course.see(at(0.9))
    assert [course.see({"tx": BLIND}, 10 * HOUR_S, terms) for terms in ("", "", "changed")] == [["raised"], [], []]
    assert set(course.standing) == {("upper", "tx"), ("blind", "tx")}


@pytest.mark.parametrize(
    ("sights", "terms", "outcome"),
    [({}, "", "unwatched"), ({"tx": Sight()}, "", "unwatched"), (at(0.18), "changed", "rule_changed")],
)
def test_an_alert_that_ends_for_another_cause_is_not_called_resolved(sights, terms, outcome):
    course = Course()
    course.see(at(0.9))
    assert (course.see(sights, terms=terms), course.outcomes) == (["cleared"], [outcome])


def test_a_feed_that_dies_over_minutes_is_told_once_and_its_size_later():
    course = Course()
    assert [course.see(dead(count)) for count in range(500, 5_001, 500)] == [["raised"]] + [[]] * 9
    assert [course.see(dead(5_000), HOUR_S) for _ in range(2)] == [["updated"], []]
    assert [course.see(dead(count)) for count in (2_000, 1, 0)] == [[], [], ["cleared"]]


def test_a_trickle_is_told_one_by_one_only_at_first():
    course = Course()
    assert sum(len(course.see(dead(count, 100), 2)) for count in range(101)) == FEW + 1
    assert len(course.standing["blind", MANY].finding.members) == 100 - FEW


def test_many_that_have_long_been_blind_do_not_hide_one_more():
    course = Course()
    course.see(dead(50, 60))
    assert course.see(dead(51, 60), HOUR_S) == ["raised"]
    assert ("blind", "tx-50") in course.standing


def test_an_awaited_first_forecast_delays_a_blind_alert_but_clears_none():
    course, awaited = Course(), {"tx": Sight(UPPER, blind=BLIND.blind, is_awaited=True)}
    assert [course.see(it) for it in (awaited, {"tx": BLIND}, awaited)] == [[], ["raised"], []]


@pytest.mark.parametrize(
    ("now_h", "within", "is_failing", "alarms", "reason"),
    [
        (0.5, "PT1H", False, False, None),
        (0.5, "PT2H", False, True, None),
        (0.5, "PT4H", False, True, "forecast_too_short"),
        (3.5, None, False, False, None),
        (3.5, None, True, False, "refresh_failing"),
        (4.5, None, False, False, "forecast_expired"),
        (-2, "PT1H", False, False, "forecast_starts_late"),
    ],
)
def test_a_network_is_judged_over_the_window(now_h, within, is_failing, alarms, reason):
    times = [format_time((10 + step) * HOUR_S) for step in range(4)]
    steps = [{"time": it, "state": "emergency" if it == times[2] else "normal", "max_loading_pct": 90} for it in times]
    violation = {"element": "line:0", "kind": "overload", "value": 120, "limit": 100}
    violation |= {"first_time": times[2], "last_time": times[2]}
    state = {"origin": times[0], "steps": steps, "violations": [violation], "near_limits": []}
    sight = see_network(RuleDefinition(network="north", within=within), state, is_failing, False, (10 + now_h) * HOUR_S)
    assert ("network" in sight.findings, sight.blind and sight.blind.reason) == (alarms, reason)
