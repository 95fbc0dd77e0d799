"""What was set aside or is missing, as warnings and as the diagnostics' `data_quality`."""

from typing import Any

import numpy as np

from app.core.arrays import Flags, Ints
from app.core.notices import Notice
from app.core.times import DAY_S, format_duration, format_time
from app.forecasting.history import History
from app.forecasting.screening.kinds import DESCRIPTIONS, KEPT
from app.forecasting.screening.level_shifts import level_shifts

MOST_SPANS = 100  # listed for each kind, the latest ones
_RECENT_SHIFT_S = 14 * DAY_S  # an older step is listed, but no longer warned of


def data_warnings(history: History) -> tuple[Notice, ...]:
    notices = []
    for code, what, spans in _set_aside(history):
        count = int(np.diff(spans).sum())
        subject = "1 reading was" if count == 1 else f"{count} readings were"
        notices.append(Notice(code, f"{subject} set aside as {what}, {_latest(history, spans)}."))
    if len(gaps := _long_gaps(history)):
        subject = "1 gap" if len(gaps) == 1 else f"{len(gaps)} gaps"
        notices.append(Notice("long_gaps", f"The history has {subject} of over a day, {_latest(history, gaps)}."))
    if len(linked := _linked_spikes(history)):
        detail = f"Spikes in the linked PV or reactive power were set aside, {_latest(history, linked)}."
        notices.append(Notice("linked_spikes", detail))
    return (*notices, *_recent_level_shift(history), *_missing_last_readings(history))


def data_quality(history: History) -> dict[str, Any]:
    gaps = _spans(_missing(history))
    lengths = np.diff(gaps)
    findings = {code: _listed(history, spans) for code, _, spans in _set_aside(history)}
    set_aside = sum(finding["count"] for finding in findings.values())
    others = {
        "long_gaps": _long_gaps(history),
        "linked_spikes": _linked_spikes(history),
        "level_shift": np.array([(shift.start, shift.end) for shift in level_shifts(history)], dtype=np.int64),
        "stale_history": _spans(np.isnan(history.load))[-1:] if _is_stale(history) else gaps[:0],
    }
    findings |= {code: _listed(history, spans) for code, spans in others.items() if len(spans)}
    return {
        "intervals": len(history.load),
        "missing": int(lengths.sum()),
        "gaps": len(gaps),
        "longest_gap": format_duration(int(lengths.max()) * history.step_s) if len(gaps) else None,
        "set_aside": set_aside,
        "findings": findings,
    }


def _recent_level_shift(history: History) -> tuple[Notice, ...]:
    shifts = level_shifts(history)
    if not shifts or (len(history.load) - shifts[-1].end) * history.step_s > _RECENT_SHIFT_S:
        return ()
    shift = shifts[-1]
    detail = (
        f"The mean load stepped from {shift.mean_before:.4g} to {shift.mean_after:.4g} between "
        f"{_time(history, shift.start)} and {_time(history, shift.end)}; not every model follows a step."
    )
    return (Notice("level_shift", detail),)


def _linked_spikes(history: History) -> Ints:
    return _spans(np.zeros(0, dtype=bool) if history.linked_spikes is None else history.linked_spikes)


def _is_stale(history: History) -> bool:
    return bool(np.isnan(history.load[-1:]).any())


def _missing_last_readings(history: History) -> tuple[Notice, ...]:
    if not _is_stale(history):
        return ()
    start = int(_spans(np.isnan(history.load))[-1, 0])
    what = "readings" if _missing(history)[start:].all() else "usable readings"
    detail = (
        f"There are no {what} in the {format_duration((len(history.load) - start) * history.step_s)} before the "
        f"origin, from {_time(history, start)} on; the forecast knows nothing of that time."
    )
    return (Notice("stale_history", detail),)


def _set_aside(history: History) -> list[tuple[str, str, Ints]]:
    if history.set_aside is None:
        return []
    marks = ((code, what, history.set_aside == kind) for kind, (code, what) in DESCRIPTIONS.items())
    return [(code, what, _spans(flags)) for code, what, flags in marks if flags.any()]


def _missing(history: History) -> Flags:
    missing: Flags = np.isnan(history.load)
    return missing if history.set_aside is None else missing & (history.set_aside == KEPT)


def _long_gaps(history: History) -> Ints:
    """Between readings only."""
    gaps = _spans(_missing(history))
    starts, ends = gaps.T
    long_gaps: Ints = gaps[(starts > 0) & (ends < len(history.load)) & ((ends - starts) * history.step_s > DAY_S)]
    return long_gaps


def _spans(flags: Flags) -> Ints:
    """A row [start, end) for each run.

    >>> _spans(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    if not flags.any():
        return np.zeros((0, 2), dtype=np.int64)
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _listed(history: History, spans: Ints) -> dict[str, Any]:
    latest = [{"start": _time(history, start), "end": _time(history, end)} for start, end in spans[-MOST_SPANS:]]
    return {"count": int(np.diff(spans).sum()), "span_count": len(spans), "spans": latest}


def _latest(history: History, spans: Ints) -> str:
    start, end = spans[-1]
    return f"{'most recently ' if len(spans) > 1 else ''}from {_time(history, start)} to {_time(history, end)}"


def _time(history: History, index: int) -> str:
    return format_time(history.start_s + int(index) * history.step_s)
