"""Answers are the service's JSON, with a way to see their tables as frames."""

from collections.abc import Mapping
from typing import Any

from feedercast_client.errors import UsageError
from feedercast_client.frames import Frame, columns_of, flattened, make_frame
from feedercast_client.notices import Notice, announce, notices_in
from feedercast_client.session import Session

_MAIN_TABLES = ("items", "models", "outages", "reductions", "steps", "states", "buses", "bindings")


class Answer(dict[str, Any]):
    """A JSON object of the service."""

    def __init__(self, session: Session, fields: Mapping[str, Any], etag: str | None = None) -> None:
        super().__init__(fields)
        self._session = session
        self.etag = etag
        self.warnings: list[Notice] = notices_in(fields)
        announce(self.warnings)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the data alone, and never the connection with its key."""
        return dict, (dict(self),)

    def frame(self, field: str | None = None, *, timezone: str | None = None) -> Frame:
        """A field that holds a table, by default the main one. Times are in UTC, or in `timezone`."""
        tables = [name for name, value in self.items() if _is_table(value)]
        field = field or next((name for name in _MAIN_TABLES if name in tables), None)
        if field is None or field not in tables:
            raise UsageError(f"Name one of the tables that this answer has: {', '.join(tables) or 'none'}.")
        table, by_time = self[field], False
        if isinstance(table, list):
            columns = columns_of(table)
        elif by_time := isinstance(table.get("time"), list):
            columns = {name: values for name, values in flattened(table) if isinstance(values, list)}
        else:
            columns = columns_of({"name": name, **row} for name, row in table.items())
        return make_frame(self._session.library, columns, timezone or "UTC", by_time=by_time)


class Listing(list[dict[str, Any]]):
    """The items of all pages of a list."""

    def __init__(self, session: Session, path: str, params: Mapping[str, Any]) -> None:
        whole = Answer(session, session.joined(path, params))
        super().__init__(whole["items"])
        self._library = session.library
        self.warnings = whole.warnings

    def frame(self, *, timezone: str = "UTC") -> Frame:
        """A row for each item."""
        return make_frame(self._library, columns_of(self), timezone)


class Resource:
    """A group of calls."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def _call(self, method: str, path: str, **request: Any) -> Answer:
        response = self._session.transport.send(method, path, **request)
        return Answer(self._session, self._session.json_of(response), response.headers.get("ETag"))

    def _delete(self, path: str, **request: Any) -> None:
        self._session.transport.send("DELETE", path, **request)


def tag_filter(tags: Mapping[str, str] | None) -> dict[str, list[str]]:
    return {"tag": [f"{name}={value}" for name, value in tags.items()]} if tags else {}


def _is_table(value: object) -> bool:
    if isinstance(value, dict):
        return isinstance(value.get("time"), list) or (bool(value) and _is_table(list(value.values())))
    return isinstance(value, list) and all(isinstance(row, dict) for row in value)
