"""Why a bound series cannot be used."""

from collections.abc import Mapping

from app.core.errors import FeedercastError
from app.core.notices import Notice
from app.core.units import conversion_factor
from app.grid.network import some_of
from app.services.networks.bindings import amperes_in
from app.services.networks.schemas import Bindings
from app.store import series as series_store
from app.store.database import Connection

FALLBACK = "series_unusable"


class UnusableSeriesError(FeedercastError):
    """Answers as its cause would. `faults` has the reason for each series, for a plan that does without them."""

    def __init__(self, cause: FeedercastError, faults: Mapping[str, str]) -> None:
        super().__init__(str(cause))
        self.status, self.code, self.faults = cause.status, cause.code, dict(faults)


def series_faults(connection: Connection, bindings: Bindings, *, or_empty: bool) -> dict[str, str]:
    """By series, what shows without a forecast."""
    may_be_current = {it.series: True for it in bindings.feeders}
    may_be_current |= {name: False for it in bindings.bindings for name in (it.series, it.meter) if name}
    rows, faults = series_store.find_many(connection, list(may_be_current)), {}
    for name, takes_amperes in may_be_current.items():
        if (row := rows.get(name)) is None:
            faults[name] = "It does not exist. Create it, or change the binding."
        elif not (conversion_factor(unit := row.definition.get("unit"), "W") or (takes_amperes and amperes_in(unit))):
            faults[name] = f"It has the unit {unit}, which does not fit. Correct that."
        elif or_empty and row.first_s is None:
            faults[name] = "It has no readings. Send some."
    return faults


def network_notices(connection: Connection, bindings: Bindings, noted: Mapping[str, str]) -> list[Notice]:
    """`noted` is what the last plan could not forecast."""
    faults = {**noted, **series_faults(connection, bindings, or_empty=True)}
    if not faults:
        return []
    name, why = next(iter(faults.items()))
    detail = (
        f"The series {some_of(list(faults))} cannot be used, so restoration plans fall back to the file's values, "
        f"and other analyses may be refused. {name}: {why}"
    )
    return [Notice(FALLBACK, detail)]
