"""What is stored for a network and does not fit a new version of its file."""

from collections.abc import Callable, Sequence
from typing import Any

from app.core.errors import ConflictError, InvalidInputError
from app.core.notices import Notice
from app.grid.network import Network, some_of
from app.services.access import audit
from app.services.networks.bindings import with_bindings
from app.services.networks.schemas import Bindings, Dropped
from app.store import networks as network_store
from app.store import switch_states as state_store
from app.store.database import Connection
from app.store.networks import NetworkRow

_REMEDY = "To drop what does not fit, send the file with ?drop_misfits=true."


def carry_over(
    connection: Connection, row: NetworkRow, read_old: Callable[[], Network], new: Network, *, may_drop: bool
) -> Dropped:
    """Keep the bindings and switch states for the new file."""
    unbound: list[str] = []
    try:
        with_bindings(new, Bindings.model_validate(row.bindings))
    except InvalidInputError as error:
        if not may_drop:
            detail = f"The stored bindings do not fit this file, so change them first. {error} {_REMEDY}"
            raise ConflictError(detail) from None
        kept, unbound = _fitting_bindings(new, row.bindings)
        network_store.change(connection, row.id, bindings=kept)
        audit.record(connection, "bindings", row.id, row.bindings, kept)
    states = state_store.newest(connection, row.id)
    gone = set(_misfit_devices(read_old(), new, [it.element for it in states]) if states else ())
    lost = [it.element for it in states if it.element in gone and it.closed is not None]
    if lost and not may_drop:
        raise ConflictError(
            f"The stored switch states of {some_of(lost)} do not fit this file: it lacks them, or gives their numbers "
            f"to others. {_REMEDY}"
        )
    state_store.forget(connection, row.id, sorted(gone))
    dropped = {it.element: {"closed": it.closed, "reported": True} for it in states if it.element in lost}
    audit.record(connection, "switch_states", row.id, dropped, {})
    return Dropped(bindings=unbound, switch_states=lost)


def dropped_notices(dropped: Dropped) -> list[Notice]:
    return [
        Notice(f"{field}_dropped", f"The {field.replace('_', ' ')} of {some_of(names)} did not fit, and were dropped.")
        for field, names in dropped
        if names
    ]


def _fitting_bindings(network: Network, stored: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The stored form of those that fit, and the elements of the others."""

    def fitting(field: str, entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        # By halves, since each check copies the network's tables.
        try:
            with_bindings(network, Bindings.model_validate({"bindings": [], field: entries}))
        except InvalidInputError:
            half = len(entries) // 2
            return fitting(field, entries[:half]) + fitting(field, entries[half:]) if half else []
        return entries

    kept, dropped = dict(stored), list[str]()
    for field in ("bindings", "feeders", "regulators"):
        if field in stored:
            kept[field] = fitting(field, stored[field])
            elements = {entry["element"] for entry in kept[field]}
            dropped += [entry["element"] for entry in stored[field] if entry["element"] not in elements]
    with_bindings(network, Bindings.model_validate(kept))  # two that fit apart may now name one element
    return kept, dropped


def _misfit_devices(old: Network, new: Network, elements: Sequence[str]) -> list[str]:
    """Of stored keys: those that are gone, or whose number now stands for another, as the names show."""
    devices = set(map(new.lasting, new.devices.names))
    old_labels, new_labels = ({it.labels.get(name) for name in it.devices.names} - {None} for it in (old, new))

    def is_another(element: str) -> bool:
        was, now = old.labels.get(element), new.labels.get(element)
        return was != now and (was in new_labels or now in old_labels)

    return [element for element in elements if element not in devices or is_another(element)]
