"""One alert for one episode: what to tell, given what stands and what is found. It knows no server and no clock."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from app.core.times import HOUR_S, MINUTE_S

Kind = Literal["upper", "lower", "thermal", "network", "blind"]
Outcome = Literal["resolved", "unwatched", "rule_changed", "rule_deleted"]
Message = Literal["alert.raised", "alert.updated", "alert.cleared"]
Level = Literal["alarming", "hovering", "fading"]
Key = tuple[Kind, str]  # the kind and the subject

HOVERING_SHARE = 0.75  # of the rule's probability; down to here an alert stands
FADING_SHARE = 0.25  # down to here it clears once it has settled, and below at once
SETTLE_S = 30 * MINUTE_S
WORSE_PROBABILITY = 0.2
FEW = 5  # blind series that are told one by one
MANY = "*"  # the subject of the alert for all others; no id can be this
GATHER_S = 15 * MINUTE_S  # a dead feed's series go blind over some minutes

ENDINGS: dict[Outcome, str] = {
    "resolved": "It is over.",
    "unwatched": "The subject or its limit was deleted, or the rule no longer covers it. This is no all-clear.",
    "rule_changed": "The rule was changed, and no longer asks for this alert. This is no all-clear.",
    "rule_deleted": "The rule was deleted. This is no all-clear.",
}


@dataclass(frozen=True)
class Finding:
    detail: str
    level: Level = "alarming"
    probability: float | None = None
    first_s: float | None = None
    peak: float | None = None
    limit: float | None = None
    unit: str | None = None
    severity: float = 0  # how far past the limit, on a scale where one more is clearly worse
    members: tuple[str, ...] = ()  # a network's violations, or the many blind series
    reason: str | None = None  # why the subject cannot be judged


@dataclass(frozen=True)
class Sight:
    """What one look at a series or network shows."""

    kinds: frozenset[Kind] = frozenset()  # those for which it has a limit
    findings: Mapping[Kind, Finding] = field(default_factory=dict)
    blind: Finding | None = None
    is_awaited: bool = False  # its first forecast is about to come


@dataclass(frozen=True)
class Episode:
    finding: Finding  # the latest
    told: Finding  # the worst of each figure that has been told
    told_s: float
    terms: str = ""  # of the rule that last found it alarming
    fading_since_s: float | None = None
    grew_s: float = 0  # when a series last joined the many
    outcome: Outcome | None = None


class Change(NamedTuple):
    key: Key
    episode: Episode
    message: Message | None  # None: only its figures have moved


def level_of(probability: float, threshold: float) -> Level | None:
    """None if it is plainly over."""
    levels: dict[Level, float] = {"alarming": 1, "hovering": HOVERING_SHARE, "fading": FADING_SHARE}
    return next((level for level, share in levels.items() if probability >= share * threshold), None)


def advance(standing: Mapping[Key, Episode], sights: Mapping[str, Sight], terms: str, now_s: float) -> list[Change]:
    """`sights` has every subject that the rule watches. What is raised comes before what clears."""
    changes = [*_overloads(standing, sights, terms, now_s), *_blindness(standing, sights, now_s)]
    real = [change for change in changes if change.episode != standing.get(change.key)]
    return sorted(real, key=lambda change: change.message == "alert.cleared")


def end(key: Key, episode: Episode, outcome: Outcome) -> Change:
    return Change(key, replace(episode, outcome=outcome), "alert.cleared")


def _overloads(
    standing: Mapping[Key, Episode], sights: Mapping[str, Sight], terms: str, now_s: float
) -> Iterator[Change]:
    for subject, seen in sights.items():
        for kind, finding in seen.findings.items():
            if finding.level == "alarming" and (kind, subject) not in standing:
                yield Change((kind, subject), Episode(finding, finding, now_s, terms), "alert.raised")
    for key, episode in standing.items():
        if key[0] != "blind":
            yield _follow(key, episode, sights.get(key[1], Sight()), terms, now_s)


def _follow(key: Key, episode: Episode, sight: Sight, terms: str, now_s: float) -> Change:
    if key[0] not in sight.kinds:
        return end(key, episode, "unwatched")
    finding = sight.findings.get(key[0])
    if finding and finding.level == "alarming":
        episode = replace(episode, finding=finding, terms=terms, fading_since_s=None)
        if _is_clearly_worse(finding, episode.told, now_s):
            return Change(key, replace(episode, told=_worst_of(finding, episode.told), told_s=now_s), "alert.updated")
        return Change(key, episode, None)
    if sight.blind:  # not seeing an overload is not seeing it end
        last_seen = replace(episode.finding, reason=sight.blind.reason)
        return Change(key, replace(episode, finding=last_seen, fading_since_s=None), None)
    if episode.terms != terms:
        return end(key, episode, "rule_changed")
    if finding is None or (finding.members and not set(finding.members) & set(episode.told.members)):
        return end(key, episode, "resolved")
    since_s = None if finding.level == "hovering" else episode.fading_since_s or now_s
    episode = replace(episode, finding=finding, fading_since_s=since_s)
    return end(key, episode, "resolved") if since_s and now_s - since_s >= SETTLE_S else Change(key, episode, None)


def _is_clearly_worse(finding: Finding, told: Finding, now_s: float) -> bool:
    is_sooner = (
        finding.first_s is not None
        and told.first_s is not None
        and told.first_s - max(finding.first_s, now_s) > max(2 * HOUR_S, (told.first_s - now_s) / 2)
    )
    is_likelier = (
        finding.probability is not None
        and told.probability is not None
        and finding.probability >= told.probability + WORSE_PROBABILITY
    )
    return (
        is_sooner or is_likelier or finding.severity >= told.severity + 1 or bool({*finding.members} - {*told.members})
    )


def _worst_of(finding: Finding, told: Finding) -> Finding:
    """So that two figures that take turns do not each count as news."""
    return replace(
        finding,
        probability=max((it for it in (finding.probability, told.probability) if it is not None), default=None),
        first_s=min((it for it in (finding.first_s, told.first_s) if it is not None), default=None),
        severity=max(finding.severity, told.severity),
        members=tuple(sorted({*finding.members, *told.members})),
    )


def _blindness(standing: Mapping[Key, Episode], sights: Mapping[str, Sight], now_s: float) -> Iterator[Change]:
    blind = {subject: sight.blind for subject, sight in sights.items() if sight.blind}
    many, singles = standing.get(("blind", MANY)), set[str]()
    for key, episode in standing.items():
        kind, subject = key
        if kind == "blind" and subject in blind:
            singles.add(subject)
            yield Change(key, replace(episode, finding=blind[subject]), None)
        elif kind == "blind" and subject != MANY:
            yield end(key, episode, "resolved" if subject in sights else "unwatched")
    members = blind.keys() & (many.finding.members if many else ())
    new = sorted(it for it in blind.keys() - singles - members if not sights[it].is_awaited)
    is_gathering = many is not None and bool(members) and now_s - many.grew_s < GATHER_S
    if len(singles) + len(new) <= FEW and not is_gathering:
        yield from (Change(("blind", it), Episode(blind[it], blind[it], now_s), "alert.raised") for it in new)
        new = []
    if members or new:
        yield _follow_many(many, {it: blind[it] for it in sorted({*members, *new})}, bool(new), now_s)
    elif many:
        is_seen = any(it in sights for it in many.finding.members)
        yield end(("blind", MANY), many, "resolved" if is_seen else "unwatched")


def _follow_many(many: Episode | None, blind: Mapping[str, Finding], grew: bool, now_s: float) -> Change:
    names, reasons = tuple(blind), sorted({str(it.reason) for it in blind.values()})
    shown = ", ".join(names[:FEW]) + (" and others" if len(names) > FEW else "")
    detail = f"{len(names):,} series cannot be judged ({', '.join(reasons)}): {shown}."
    finding = Finding(detail, members=names, reason=reasons[0] if len(reasons) == 1 else "several")
    if many is None:
        return Change(("blind", MANY), Episode(finding, finding, now_s, grew_s=now_s), "alert.raised")
    # One that recovers and goes blind again is news again.
    told = tuple(it for it in many.told.members if it in blind)
    many = replace(many, finding=finding, told=replace(many.told, members=told), grew_s=now_s if grew else many.grew_s)
    quiet_s = GATHER_S if len(names) >= 2 * len(told) else HOUR_S
    if len(names) > len(told) and now_s - many.told_s >= quiet_s:
        return Change(("blind", MANY), replace(many, told=finding, told_s=now_s), "alert.updated")
    return Change(("blind", MANY), many, None)
