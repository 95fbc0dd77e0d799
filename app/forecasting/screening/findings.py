"""What was set aside or is missing, as warnings and as the diagnostics' `data_quality`."""

from typing import Any

import numpy as np

from app.arrays import Flags, Ints
from app.forecasting.history import History
from app.forecasting.screening.kinds import DESCRIPTIONS, KEPT
from app.notices import Notice
from app.times import DAY_S, format_duration, format_time

MOST_SPANS = 100  # listed for each kind, the latest ones


def data_warnings(history: History) -> tuple[Notice, ...]:
    notices = []
    for code, what, spans in _set_aside(history):
        count = int(np.diff(spans).sum())
        subject = "1 reading was" if count == 1 else f"{count} readings were"
        notices.append(Notice(code, f"{subject} set aside as {what}, {_latest(history, spans)}."))
    if len(gaps := _long_gaps(history)):
        subject = "1 gap" if len(gaps) == 1 else f"{len(gaps)} gaps"
        notices.append(Notice("long_gaps", f"The history has {subject} of over a day, {_latest(history, gaps)}."))
    return (*notices, *_missing_last_readings(history))


def data_quality(history: History) -> dict[str, Any]:
    gaps = _spans(_missing(history))
    lengths = np.diff(gaps)
    findings = {code: _listed(history, spans) for code, _, spans in _set_aside(history)}
    set_aside = sum(finding["count"] for finding in findings.values())
    if len(long_gaps := _long_gaps(history)):
        findings["long_gaps"] = _listed(history, long_gaps)
    return {
        "intervals": len(history.load),
        "missing": int(lengths.sum()),
        "gaps": len(gaps),
        "longest_gap": format_duration(int(lengths.max()) * history.step_s) if len(gaps) else None,
        "set_aside": set_aside,
        "findings": findings,
    }


def _missing_last_readings(history: History) -> tuple[Notice, ...]:
    if len(history.load) == 0 or not np.isnan(history.load[-1]):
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
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _listed(history: History, spans: Ints) -> dict[str, Any]:
    latest = [{"start": _time(history, start), "end": _time(history, end)} for start, end in spans[-MOST_SPANS:]]
    return {"count": int(np.diff(spans).sum()), "span_count": len(spans), "spans": latest}


def _latest(history: History, spans: Ints) -> str:
    start, end = spans[-1]
    return f"{'most recently ' if len(spans) > 1 else ''}from {_time(history, start)} to {_time(history, end)}"


def _time(history: History, index: int) -> str:
    return format_time(history.start_s + int(index) * history.step_s)
