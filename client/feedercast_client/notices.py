"""Passes the service's warnings on as Python's."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

NAMED_AT_MOST = 5

Notice = dict[str, str]


class ServiceWarning(UserWarning):
    """Its text begins with its `code`, so that `warnings.filterwarnings` can single one out."""

    code: str


def notices_in(answer: Mapping[str, Any]) -> list[Notice]:
    """Its `warnings`, and whatever else in it says that a part is missing or has failed."""
    found = list(answer.get("warnings") or ())
    if isinstance(outlook := answer.get("forecast"), dict):
        found += outlook.get("warnings", ())
    if problem := answer.get("refresh_error"):
        found.append({"code": "refresh_failed", "detail": problem["detail"]})
    if isinstance(fault := (answer.get("provider") or answer).get("error"), str):  # of a station, or a rule
        found.append({"code": "refresh_failed", "detail": fault})
    if answer.get("watching") is False:
        found.append({"code": "not_watching", "detail": "A rule is not being judged, so alerts may be missing."})
    if missing := answer.get("missing"):
        detail = f"{len(missing)} series have no published forecast for this time: {some_of(missing)}."
        found.append({"code": "missing_forecasts", "detail": detail})
    if unassessed := answer.get("unassessed"):
        names = some_of([f"{each['series']} ({each['reason']})" for each in unassessed])
        detail = f"This is no all-clear: {len(unassessed)} series cannot be judged: {names}."
        found.append({"code": "unassessed", "detail": detail})
    for item in answer.get("items") or ():
        own = notices_in(item)
        if isinstance(item.get("error"), dict) and "series" in item:
            own.append({"code": "series_failed", "detail": item["error"]["detail"]})
        found += [notice | {"subject": _name(item)} for notice in own]
    return found


def _name(item: Mapping[str, Any]) -> Any:
    return item["series"] if isinstance(item.get("series"), str) else item.get("id")


def some_of(names: Sequence[str]) -> str:
    more = len(names) - NAMED_AT_MOST
    return ", ".join(names[:NAMED_AT_MOST]) + (f" and {more:,} more" if more > 0 else "")


def announce(notices: Iterable[Notice]) -> None:
    """What many items of a list have in common is told once."""
    shared: dict[str, list[Notice]] = {}
    for notice in notices:
        if notice.get("subject"):
            shared.setdefault(notice["code"], []).append(notice)
        else:
            _warn(notice["code"], notice["detail"])
    for code, (first, *others) in shared.items():
        also = f" Likewise: {some_of([each['subject'] for each in others])}." if others else ""
        _warn(code, f"{first['subject']}: {first['detail']}{also}")


def _warn(code: str, detail: str) -> None:
    warning = ServiceWarning(f"{code}: {detail}")
    warning.code = code
    caller = inspect.currentframe()
    while caller and caller.f_back and caller.f_globals.get("__package__") == __package__:
        caller = caller.f_back
    place = (caller.f_code.co_filename, caller.f_lineno) if caller else (__file__, 0)
    module = caller.f_globals.get("__name__", "") if caller else __name__
    # `warn` would show it only once for each line, and a loop's second round would then look clean.
    warnings.warn_explicit(warning, ServiceWarning, *place, module=module)
