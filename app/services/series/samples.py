"""Take the samples of `held` and `register` series, and find the intervals that they complete or change."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from app.core.arrays import Flags, Ints
from app.core.errors import TooLateError
from app.core.notices import Notice
from app.core.readings import ESTIMATED, INVALID, Readings, run_starts
from app.core.samples import SECOND_US, SampleRules, Samples
from app.core.time_grid import Grid
from app.core.times import DAY_S, HOUR_S, LATEST_S, format_duration, format_time, parse_duration_s
from app.core.units import is_energy
from app.ingest.sampling import REGISTER_REACH, settle
from app.store import samples as sample_store
from app.store.database import Connection
from app.store.samples import BLOCK_S, BLOCK_US, Feeds
from app.store.series import LockedSeries, SeriesRow

MAX_HOLD_S = 6 * HOUR_S
MAX_LATENESS_S = 2 * DAY_S
CLOCK_SKEW_S = 300  # a sample that is further ahead of the clock is dated in the future
SERIES_AT_ONCE = 500
SERIES_NAMED = 10


@dataclass
class Taken:
    """Series are numbered by their place among the targets."""

    intervals: list[Readings] = field(default_factory=list)
    withdrawn: list[Readings] = field(default_factory=list)  # stored as whole, which they turn out not to be
    warnings: list[Notice] = field(default_factory=list)
    samples: int = 0


def take_samples(
    connection: Connection,
    targets: Sequence[LockedSeries],
    sent: Samples,
    now_s: int,
    *,
    skip_late: bool,
    dry_run: bool,
) -> Taken:
    """Stores the samples. The intervals are left to the caller."""
    taken, rules, present_us = Taken(), _rules(targets), (now_s + CLOCK_SKEW_S) * SECOND_US
    old = sample_store.feeds(connection, np.array([series.key for series in targets], dtype=np.int64))
    new = sent.in_order()
    if repeats := len(sent) - len(new):
        detail = f"{repeats} samples were followed by another for the same time, which counts."
        taken.warnings.append(Notice("duplicates", detail))
    if (is_late := new.time_us < old.open_from_us[new.series]).any():
        taken.warnings.append(_too_late(new.take(is_late), targets, old, skip_late))
        new = new.take(~is_late)
    if (is_ahead := new.time_us > present_us).any():
        detail = (
            f"{_counted(new.take(is_ahead), targets)} are dated in the future. They are kept, but complete no interval "
            "of the present. Check the sender's clock and time zone, and delete them."
        )
        taken.warnings.append(Notice("future_samples", detail))
    taken.samples = len(new)
    if not len(new):
        return taken

    starts = run_starts(new.series)
    numbers, first_us, last_us = new.series[starts], new.time_us[starts], np.maximum.reduceat(new.time_us, starts)
    feeds = _advanced(old, new, targets, now_s)
    # Held samples in the open interval and the newest block change nothing yet, and most samples are such.
    open_s = rules.interval_start_s(numbers, old.newest_us[numbers] // SECOND_US)
    waits = ~rules.is_register[numbers] & (old.newest_us[numbers] >= 0)
    for time_us in (first_us, last_us):
        waits &= rules.interval_start_s(numbers, time_us // SECOND_US) == open_s
        waits &= time_us // BLOCK_US == old.newest_us[numbers] // BLOCK_US
    if not dry_run:
        sample_store.append(connection, new.take(np.isin(new.series, numbers[waits])), feeds.key, feeds.writes)

    since_s = np.where(old.newest_us[numbers] < 0, first_us, np.minimum(first_us, old.newest_us[numbers])) // SECOND_US
    due, since_s = numbers[~waits], since_s[~waits]
    events: dict[str, list[Samples]] = {"rollover": [], "register_reset": []}
    for first in range(0, len(due), SERIES_AT_ONCE):
        part, changed_s = due[first : first + SERIES_AT_ONCE], since_s[first : first + SERIES_AT_ONCE]
        affected_s, needed_s = _reach_s(connection, feeds.key, part, changed_s, rules)
        stored = sample_store.load(connection, feeds.key, part, needed_s).in_order()
        merged = Samples.join([stored, new.take(np.isin(new.series, part))]).in_order()
        before = settle(stored, rules, old.counting_from_us, present_us).intervals
        after = settle(merged, rules, feeds.counting_from_us, present_us)
        from_s = np.zeros(len(targets), dtype=np.int64)
        from_s[part] = affected_s
        _note_changes(taken, before, after.intervals, from_s, old, rules)
        from_s[part] = changed_s
        for code, found in (("rollover", after.rollovers), ("register_reset", after.resets)):
            events[code].append(found.take(found.time_us // SECOND_US > from_s[found.series]))
        # Samples that were ahead of the clock count once their time has come.
        _advance_newest(feeds, merged, targets, now_s)
        if not dry_run:
            sample_store.replace_from(connection, merged, feeds.key, part, changed_s)
            _, kept_from_s = _reach_s(connection, feeds.key, part, feeds.open_from_us[part] // SECOND_US, rules)
            sample_store.prune(connection, feeds.key[part], kept_from_s)
    if not dry_run:
        sample_store.save_feeds(connection, Feeds(*(column[numbers] for column in feeds)))
    for code, what in (("rollover", "a rollover, which was bridged"), ("register_reset", "a reset or jump: a gap")):
        if any(map(len, events[code])):
            taken.warnings.append(Notice(code, f"{_counted(Samples.join(events[code]), targets)} follow {what}."))
    return taken


def erase_samples(connection: Connection, series: SeriesRow, start_s: int, end_s: int) -> int:
    """Forget the samples of [start_s, end_s), so that no later write brings their intervals back. Says how many."""

    def outside(samples: Samples) -> Samples:
        return samples.take((samples.time_us < start_s * SECOND_US) | (samples.time_us >= end_s * SECOND_US))

    tails = sample_store.register_tails(connection, [series.key])
    sample_store.save_register_tails(connection, {key: outside(tail) for key, tail in tails.items()})
    if "sampling" not in series.definition:
        return sum(len(tail) - len(outside(tail)) for tail in tails.values())
    keys, only = np.array([series.key]), np.zeros(1, dtype=np.int64)
    stored = sample_store.load(connection, keys, only, only)
    if (stored.time_us >= end_s * SECOND_US).all():
        return 0
    feeds, kept = sample_store.feeds(connection, keys), outside(stored)
    erased = int(np.isfinite(stored.value).sum() - np.isfinite(kept.value).sum())
    if not len(kept):
        sample_store.forget(connection, series.key)
        return erased
    start_us, was_newest_us = start_s * SECOND_US, int(feeds.newest_us[0])
    feeds.newest_us[0] = kept.time_us[kept.time_us <= was_newest_us].max(initial=-1)
    if feeds.newest_us[0] < was_newest_us:
        feeds.open_from_us[0] = min(feeds.open_from_us[0], max(feeds.newest_us[0], 0))
    hold_us = SECOND_US * _duration_s(series.definition.get("max_hold"), MAX_HOLD_S)
    reaches_in = ((kept.time_us < start_us) & (kept.time_us > start_us - hold_us)).any()
    if series.definition["sampling"] == "held" and reaches_in and start_us <= was_newest_us:
        # A null keeps the value before the span from being held through it.
        null = Samples(only, np.array([start_us]), np.array([np.nan]), np.array([INVALID], dtype=np.uint8))
        kept = Samples.join([kept, null])
    sample_store.replace_from(connection, kept.in_order(), keys, only, only)
    sample_store.save_feeds(connection, feeds)
    return erased


def _duration_s(text: str | None, default_s: int) -> int:
    return parse_duration_s(text) if text else default_s


def _lateness_s(series: LockedSeries) -> int:
    return _duration_s(series.max_lateness, max(MAX_LATENESS_S, 7 * series.step_s))


def _rules(targets: Sequence[LockedSeries]) -> SampleRules:
    is_register = np.array([series.sampling == "register" for series in targets])
    steps_s = np.array([series.step_s for series in targets], dtype=np.int64)
    given_s = np.array([_duration_s(series.max_hold, 0) for series in targets], dtype=np.int64)
    local_days: dict[Grid, list[int]] = {}
    for number, series in enumerate(targets):
        if series.phase_s and (grid := Grid.of(series.step_s, series.phase_s, series.timezone)).days_in:
            local_days.setdefault(grid, []).append(number)
    return SampleRules(
        step_s=steps_s,
        phase_s=np.array([series.phase_s for series in targets], dtype=np.int64),
        max_hold_s=np.where(given_s > 0, given_s, np.maximum(MAX_HOLD_S, is_register * steps_s * 3 // 2)),
        is_register=is_register,
        is_energy=np.array([series.sampling == "register" and is_energy(series.unit) for series in targets]),
        local_days=local_days,
    )


def _advanced(old: Feeds, new: Samples, targets: Sequence[LockedSeries], now_s: int) -> Feeds:
    feeds = Feeds(old.key, old.writes + 1, old.newest_us.copy(), old.open_from_us.copy(), old.counting_from_us.copy())
    counts = (new.value > 0) & (new.quality <= ESTIMATED)
    np.minimum.at(feeds.counting_from_us, new.series[counts], new.time_us[counts])
    _advance_newest(feeds, new, targets, now_s)
    return feeds


def _advance_newest(feeds: Feeds, samples: Samples, targets: Sequence[LockedSeries], now_s: int) -> None:
    is_past = samples.time_us <= (now_s + CLOCK_SKEW_S) * SECOND_US
    np.maximum.at(feeds.newest_us, samples.series[is_past], samples.time_us[is_past])
    numbers = samples.series[run_starts(samples.series)]
    lateness_us = SECOND_US * np.array([_lateness_s(targets[number]) for number in numbers.tolist()], dtype=np.int64)
    limits_us = np.minimum(feeds.newest_us[numbers], now_s * SECOND_US) - lateness_us
    feeds.open_from_us[numbers] = np.maximum(feeds.open_from_us[numbers], limits_us)


def _reach_s(connection: Connection, keys: Ints, numbers: Ints, time_s: Ints, rules: SampleRules) -> tuple[Ints, Ints]:
    """The first interval that a sample at `time_s` can change, and from when on samples are needed to work it out."""
    is_register, time_s = rules.is_register[numbers], time_s.copy()
    counts = np.where(is_register, REGISTER_REACH, 1)
    if is_register.any():
        registers = keys[numbers[is_register]]
        time_s[is_register] = sample_store.reach_back_s(connection, registers, time_s[is_register], counts[is_register])
    affected_s = rules.interval_start_s(numbers, time_s)
    return affected_s, sample_store.reach_back_s(connection, keys[numbers], affected_s // BLOCK_S * BLOCK_S, counts)


def _note_changes(
    taken: Taken, before: Readings, after: Readings, from_s: Ints, old: Feeds, rules: SampleRules
) -> None:
    before, after = (each.take(each.time_s >= from_s[each.series]) for each in (before, after))
    places = [each.series * 2 * LATEST_S + each.time_s for each in (before, after)]
    _, was, now = np.intersect1d(places[0], places[1], assume_unique=True, return_indices=True)
    is_same: Flags = np.zeros(len(after), dtype=bool)
    is_same[now] = (before.value[was] == after.value[now]) & (before.quality[was] == after.quality[now])
    was_closed = rules.interval_end_s(after.series, after.time_s) * SECOND_US <= old.newest_us[after.series]
    taken.intervals.append(after.take(~(is_same & was_closed)))
    taken.withdrawn.append(before.take(np.delete(np.arange(len(before)), was)))


def _counted(samples: Samples, targets: Sequence[LockedSeries]) -> str:
    starts = run_starts(samples.series)
    counts = np.diff(starts, append=len(samples))
    named = [
        f"{count} of {targets[samples.series[start]].id!r} from {format_time(samples.time_us[start] // SECOND_US)}"
        for start, count in zip(starts[:SERIES_NAMED], counts, strict=False)
    ]
    more = f", and those of {len(starts) - SERIES_NAMED} more series" if len(starts) > SERIES_NAMED else ""
    return f"{len(samples)} samples ({', '.join(named)}{more})"


def _too_late(late: Samples, targets: Sequence[LockedSeries], feeds: Feeds, skip_late: bool) -> Notice:
    number = late.series[0]
    rule = (
        f"Series {targets[number].id!r} takes samples from {format_time(-(-feeds.open_from_us[number] // SECOND_US))} "
        f"on: its newest is of {format_time(max(feeds.newest_us[number], 0) // SECOND_US)}, and its max_lateness is "
        f"{format_duration(_lateness_s(targets[number]))}. Send history oldest first. To send it again, or if that "
        "newest time is wrong, first delete the readings from there on."
    )
    if not skip_late:
        raise TooLateError(f"{_counted(late, targets)} came too late, so nothing was stored. {rule}")
    return Notice("too_late", f"{_counted(late, targets)} came too late and were left out. {rule}")
