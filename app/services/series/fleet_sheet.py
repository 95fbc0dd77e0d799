"""Many definitions in one body: JSON or a spreadsheet in, and the spreadsheet out."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import orjson
from pydantic import Field, ValidationError

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.definition_sheet import Layout
from app.ingest.limits import MAX_SERIES
from app.services.common.faults import Fault, InvalidFieldsError, invalid_body
from app.services.common.schemas import ID_PATTERN, Label, Schema
from app.services.series.definitions import check_definition
from app.services.series.schemas import Series, SeriesDefinition

ROWS_SHOWN = 10

LAYOUT = Layout(SeriesDefinition.model_json_schema())

# What GET adds to a definition may be sent back.
_READ_ONLY = Series.model_fields.keys() - SeriesDefinition.model_fields.keys()


class SheetOptions(Schema):
    dry_run: bool = Field(False, description="Check everything and say what would change, but change nothing.")
    encoding: Annotated[str, Field(pattern=r"^[\w-]{1,32}$")] | None = Field(None, description="Like cp1250.")
    decimal: Literal[".", ","] | None = Field(None, description="For a file whose numbers do not show it.")
    sheet: Label | None = Field(None, description="In a workbook with several tables.")


class Entry(NamedTuple):
    id: str
    place: str  # as the user would name it
    definition: SeriesDefinition


def read_entries(data: bytes, options: SheetOptions) -> list[Entry]:
    given: Sequence[tuple[str, Any, list[tuple[str, str]]]]
    pointer = None  # to the list in a JSON body
    data_as_json = data.removeprefix(b"\xef\xbb\xbf")
    if data_as_json.lstrip().startswith((b"{", b"[")):
        pointer, listed = _listed(data_as_json)
        given = [(f"series[{number}]", fields, []) for number, fields in enumerate(listed)]
    else:
        rows = LAYOUT.read(data, encoding=options.encoding, decimal=options.decimal, sheet=options.sheet)
        given = [(f"Row {row.number}", row.fields, row.faults) for row in rows]
    if len(given) > MAX_SERIES:
        raise TooLargeError(f"One request may define {MAX_SERIES:,} series, and this has {len(given):,}. Split it.")
    entries: dict[str, Entry] = {}
    faults, pointed = [], []
    for number, (place, fields, unread) in enumerate(given):
        faults += [located(place, f"{column}: {fault}.") for column, fault in unread]
        try:
            if not unread:
                entry = _entry(place, fields, entries)
                entries[entry.id] = entry
        except InvalidInputError as error:
            faults.append(located(place, str(error)))
            pointed += _pointed(f"{pointer}/{number}", error) if pointer else []
    if faults:
        more = f" {len(faults) - ROWS_SHOWN:,} more faults follow." if len(faults) > ROWS_SHOWN else ""
        detail = f"{' '.join(faults[:ROWS_SHOWN])}{more} Nothing was changed."
        raise InvalidFieldsError(detail, pointed) if pointed else InvalidInputError(detail)
    return list(entries.values())


def located(place: str, fault: str) -> str:
    """
    >>> located("Row 3", "limits.upper: wrong."), located("series[0]", "unit: wrong.")
    ('Row 3, column limits.upper: wrong.', 'series[0].unit: wrong.')
    """
    fault = fault.removeprefix("request: ")
    if not re.match(r"[^\s:]+( [^\s:]+)?: ", fault):
        return f"{place}: {fault}"
    return f"{place}, column {fault}" if place.startswith("Row") else f"{place}.{fault}"


def _entry(place: str, fields: Any, earlier: Mapping[str, Entry]) -> Entry:
    series_id = fields.get("id") if isinstance(fields, dict) else None
    if not isinstance(series_id, str) or not re.fullmatch(ID_PATTERN, series_id):
        raise InvalidInputError(
            f"id: {'it is missing' if series_id is None else f'{series_id!r:.60} will not do'}. Give up to 128 "
            "letters, digits and _ . : -, with a letter or digit first."
        )
    if series_id in earlier:
        raise InvalidInputError(f"id: {series_id!r} is also in {earlier[series_id].place.lower()}. Keep one of them.")
    try:
        definition = SeriesDefinition.model_validate({name: fields[name] for name in fields if name not in _READ_ONLY})
    except ValidationError as error:
        raise invalid_body(error.errors()) from None
    check_definition(definition)
    return Entry(series_id, place, definition)


def _pointed(entry: str, error: InvalidInputError) -> list[Fault]:
    if not isinstance(error, InvalidFieldsError):
        return [Fault(detail=str(error), pointer=entry)]
    return [Fault(detail=it.detail, pointer=entry + (it.pointer or "").removeprefix("#")) for it in error.faults]


def _listed(data: bytes) -> tuple[str, list[Any]]:
    """Also gives the list's JSON pointer."""
    pointer = "#"
    try:
        body = orjson.loads(data)
    except orjson.JSONDecodeError as error:
        raise InvalidInputError(f"The body is not valid JSON at character {error.pos}: {error.msg}.") from None
    if isinstance(body, dict) and body.keys() - {"next"} in ({"series"}, {"items"}):
        name = "series" if "series" in body else "items"
        pointer, body = f"#/{name}", body[name]
    if not isinstance(body, list):
        raise InvalidInputError('series: send a list, as in {"series": [{"id": "tx-17", "resolution": "PT15M"}]}.')
    return pointer, body
