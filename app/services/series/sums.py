"""What keeps every sum well defined: its parts exist, their units convert, and none leads back to it."""

from app.core.errors import ConflictError, InvalidInputError
from app.core.sums import part_factor
from app.services.series.schemas import SeriesDefinition
from app.store import series as series_store
from app.store import sums as sum_store
from app.store.database import Connection, lock
from app.store.series import SeriesRow

SUMS_NAMED = 10


def settle_sum(connection: Connection, series_id: str, definition: SeriesDefinition) -> SeriesDefinition:
    """The definition with its unit filled in. The parts stay locked, so none can change or go meanwhile."""
    ids = [part.series for part in definition.sum_of or ()]
    # Two definitions that share no row can still close a cycle together.
    lock(connection, "sums")
    series_store.lock_many(connection, [series_id, *ids])
    rows = series_store.find_with_parts(connection, ids)
    leading_back = _leading_to(series_id, rows)
    for place, part_id in enumerate(ids):
        if part_id in leading_back:
            raise InvalidInputError(
                f"sum_of[{place}].series: {part_id!r} is or contains {series_id!r}, which makes a cycle. Leave it out."
            )
        if part_id not in rows:
            raise InvalidInputError(
                f"sum_of[{place}].series: there is no series {part_id!r}. Create it with PUT /v1/series/{part_id}."
            )
    unit = definition.unit or rows[ids[0]].definition.get("unit")
    for place, part_id in enumerate(ids):
        if not _converts(own := rows[part_id].definition.get("unit"), unit):
            raise InvalidInputError(
                f"sum_of[{place}].series: {part_id!r} has {_named(own)}, which does not convert to the sum's "
                f"({_named(unit)}). Give the sum and all its parts units of one quantity, such as kW, MW and kWh."
            )
    return definition.model_copy(update={"unit": unit})


def require_unit_suits_sums(connection: Connection, series_id: str, unit: str | None) -> None:
    """The caller holds the series' lock."""
    for sum_id, sum_unit in sum_store.containing(connection, series_id).items():
        if not _converts(unit, sum_unit):
            raise ConflictError(
                f"unit: series {series_id!r} is part of the sum {sum_id!r}, which has {_named(sum_unit)}, and so "
                f"cannot have {_named(unit)}. Take it out of that sum first."
            )


def require_in_no_sum(connection: Connection, series_id: str) -> None:
    if ids := list(sum_store.containing(connection, series_id)):
        more = f" and {len(ids) - SUMS_NAMED} more" if len(ids) > SUMS_NAMED else ""
        raise ConflictError(
            f"Series {series_id!r} is part of the sum {', '.join(map(repr, ids[:SUMS_NAMED]))}{more}. "
            "Take it out of `sum_of` there, or delete the sum first."
        )


def takes_no_readings(series_id: str) -> ConflictError:
    return ConflictError(
        f"Series {series_id!r} is a sum, and has no readings of its own. Nothing was changed. "
        f"Write to or delete from its parts, which GET /v1/series/{series_id} lists."
    )


def _leading_to(series_id: str, rows: dict[str, SeriesRow]) -> set[str]:
    found = {series_id}
    while more := {row.id for row in rows.values() if not found.isdisjoint(row.part_ids)} - found:
        found |= more
    return found


def _converts(unit: str | None, sum_unit: str | None) -> bool:
    return part_factor(unit, 1, sum_unit, 1) is not None


def _named(unit: str | None) -> str:
    return f"the unit {unit}" if unit else "no unit"
