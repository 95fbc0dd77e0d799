"""Change part of a definition, by a JSON merge patch (RFC 7396)."""

from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from app.core.errors import PreconditionFailedError
from app.services.common.context import Context
from app.services.common.faults import invalid_body
from app.services.common.preconditions import Preconditions
from app.services.series.definitions import TaggedSeries, etag_of, fetch_series, put_series, require_met
from app.services.series.schemas import SeriesRequest


def patch_series(context: Context, series_id: str, patch: dict[str, Any], preconditions: Preconditions) -> TaggedSeries:
    """Merges without a lock, because only the result says which locks a sum needs, and in what order."""
    _refuse_unknown_fields(patch)
    while True:
        row = fetch_series(context, series_id)
        require_met(preconditions, series_id, row)
        try:
            request = SeriesRequest.model_validate(_merged(row.definition, patch))
        except ValidationError as error:
            raise invalid_body(error.errors()) from None
        with suppress(PreconditionFailedError):  # another writer came between
            return put_series(context, series_id, request.checked_for(series_id), Preconditions(etag_of(row)))[0]


def _refuse_unknown_fields(patch: dict[str, Any]) -> None:
    """Merging would hide a mistyped field that is set to null."""
    try:
        SeriesRequest.model_validate(patch)
    except ValidationError as error:
        if unknown := [finding for finding in error.errors() if finding["type"] == "extra_forbidden"]:
            raise invalid_body(unknown) from None


def _merged(target: Any, patch: Any) -> Any:
    """
    >>> _merged({"a": {"b": 1, "c": 2}, "d": [1, 2]}, {"a": {"b": None}, "d": [3], "e": {"f": None}})
    {'a': {'c': 2}, 'd': [3], 'e': {}}
    """
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for name, value in patch.items():
        if value is None:
            merged.pop(name, None)
        else:
            merged[name] = _merged(merged.get(name), value)
    return merged
