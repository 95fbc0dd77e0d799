"""Store, find and delete networks, their bindings and their schedules."""

import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NoReturn

from app.core.answers import to_json
from app.core.errors import ConflictError, NotFoundError
from app.core.notices import Notice
from app.core.times import parse_duration_s
from app.grid.elements import describe_elements
from app.grid.network import Network
from app.grid.readers.converted import read_converted
from app.grid.readers.reader import read_network
from app.services.access import audit
from app.services.common import publishing
from app.services.common.context import Context
from app.services.common.schemas import Page, paged
from app.services.networks import refreshing
from app.services.networks.aliases import canonical_bindings, lasting_bindings
from app.services.networks.bindings import bound_series, with_bindings
from app.services.networks.conversion import RunReader, read_upload
from app.services.networks.misfits import carry_over, dropped_notices
from app.services.networks.schemas import Bindings, Dropped, NetworkQuery, NetworkSummary
from app.services.networks.series_faults import network_notices
from app.services.networks.switch_states import closed_by
from app.store import networks as network_store
from app.store import schedules as schedule_store
from app.store import switch_states as state_store
from app.store.database import Connection, lock
from app.store.networks import NetworkRow

NETWORKS_KEPT = 4

_parsed: dict[str, Network] = {}  # by the file's digest, as reading a large one takes a good part of a second


def put_network(
    context: Context, network_id: str, data: bytes, *, drop_misfits: bool = False, run: RunReader = operator.call
) -> tuple[NetworkSummary, bool]:
    """Also says whether the network is new. Bindings, switch states and schedule stay, if they fit the new file."""
    upload = read_upload(data, run)
    network, digest = upload.network, upload.digest
    names = {*network.buses.names, *network.devices.names, *network.injections.names, *network.source_names}
    names = {name for name in names if "/" not in name}  # the parts of an element do not count
    summary = {
        "format": network.format,
        "elements": dict(sorted(Counter(name.partition(":")[0] for name in names).items())),
        "unbalanced": network.is_unbalanced,
        "warnings": [asdict(notice) for notice in network.notices],
    }
    with context.database.transaction() as connection:
        lock(connection, f"network {network_id}")
        earlier = network_store.find(connection, network_id, lock=True)
        dropped = Dropped(bindings=[], switch_states=[])
        if earlier:
            dropped = carry_over(
                connection, earlier, partial(parse_network, connection, earlier), network, may_drop=drop_misfits
            )
        (network_store.change if earlier else network_store.create)(
            connection, network_id, digest=digest, summary=summary, file=upload.file, converted=upload.converted
        )
        row = require_network(connection, network_id)
        audit.record(connection, "network", network_id, _audited(earlier) if earlier else None, _audited(row))
        # What was published of another file would name other elements.
        withdrawn = refreshing.withdraw(connection, network_id) if earlier and earlier.digest != digest else []
        reschedule(connection, network_id, row.schedule)
    context.cache.evict(withdrawn)
    _remember(digest, network)
    described = _described(row, dropped_notices(dropped))
    return described.model_copy(update={"dropped": dropped if drop_misfits else None}), earlier is None


def get_network(context: Context, network_id: str) -> NetworkSummary:
    with context.database.transaction() as connection:
        row = require_network(connection, network_id)
        noted = network_store.find_notes(connection, network_id).fallbacks or {}
        return _described(
            row, network_notices(connection, bindings_of(row), noted) + refreshing.failure(connection, row.id)
        )


def list_networks(context: Context, query: NetworkQuery) -> Page[NetworkSummary]:
    with context.database.transaction() as connection:
        rows = network_store.page(connection, query.cursor or "", query.limit + 1)
    return paged([_described(row) for row in rows], query.limit, lambda network: network.id)


def get_file(context: Context, network_id: str) -> bytes:
    with context.database.transaction() as connection:
        row = require_network(connection, network_id)
        return network_store.find_file(connection, row.id, row.digest) or _replaced(row)


def delete_network(context: Context, network_id: str) -> None:
    with context.database.transaction() as connection:
        row = require_network(connection, network_id, lock=True)
        network_store.remove(connection, network_id)
        lost = _audited(row) | {"bindings": row.bindings, "schedule": row.schedule}
        audit.record(connection, "network", network_id, lost, None)
        reschedule(connection, network_id, None)
        withdrawn = refreshing.withdraw(connection, network_id)
    context.cache.evict(withdrawn)


def put_bindings(context: Context, network_id: str, bindings: Bindings) -> Bindings:
    with context.database.transaction() as connection:
        row = require_network(connection, network_id, lock=True)
        with_bindings(network := parse_network(connection, row), bindings)
        bindings = lasting_bindings(network, bindings)
        bound_series(connection, bindings)
        fields = bindings.model_dump(mode="json", exclude_defaults=True)
        network_store.change(connection, network_id, bindings=fields)
        audit.record(connection, "bindings", network_id, row.bindings, fields)
        withdrawn = refreshing.withdraw(connection, network_id) if fields != row.bindings else []
        reschedule(connection, network_id, row.schedule)
    context.cache.evict(withdrawn)
    return bindings


def get_bindings(context: Context, network_id: str) -> Bindings:
    with context.database.transaction() as connection:
        return bindings_of(require_network(connection, network_id))


def get_elements(context: Context, network_id: str) -> bytes:
    """The JSON of NetworkElements."""
    with context.database.transaction() as connection:
        network, bindings = load_network(connection, require_network(connection, network_id))
        closed = closed_by(network, state_store.newest(connection, network_id))
    series = {binding.element: binding.series for binding in bindings.bindings}
    return to_json(describe_elements(network, series, closed))


def require_network(connection: Connection, network_id: str, *, lock: bool = False) -> NetworkRow:
    row = network_store.find(connection, network_id, lock=lock)
    if row is None:
        raise NotFoundError(f"There is no network {network_id!r}. Upload one with PUT /v1/networks/{network_id}.")
    return row


def load_network(connection: Connection, row: NetworkRow) -> tuple[Network, Bindings]:
    network = parse_network(connection, row)
    bindings = canonical_bindings(network, bindings_of(row))
    return with_bindings(network, bindings), bindings


def bindings_of(row: NetworkRow) -> Bindings:
    return Bindings.model_validate(row.bindings)


def reschedule(connection: Connection, network_id: str, schedule: dict[str, Any] | None) -> None:
    schedule_store.put(
        connection, publishing.STATE, network_id, parse_duration_s(schedule["every"]) if schedule else None
    )


def parse_network(connection: Connection, row: NetworkRow) -> Network:
    if network := _parsed.get(row.digest):
        return network
    content, is_converted = network_store.find_readable(connection, row.id, row.digest) or _replaced(row)
    return _remember(row.digest, read_converted(content) if is_converted else read_network(content))


def _remember(digest: str, network: Network) -> Network:
    for old in list(_parsed)[: 1 - NETWORKS_KEPT]:
        _parsed.pop(old, None)
    _parsed[digest] = network
    return network


def _replaced(row: NetworkRow) -> NoReturn:
    raise ConflictError(f"Network {row.id!r} has just been replaced. Send the request again.")


def _audited(row: NetworkRow) -> dict[str, Any]:
    return {"digest": row.digest, "format": row.summary["format"], "elements": row.summary["elements"]}


def _described(row: NetworkRow, notices: Sequence[Notice] = ()) -> NetworkSummary:
    every, bound = row.schedule and row.schedule["every"], len(row.bindings["bindings"])
    summary = row.summary | {"warnings": [*map(asdict, notices), *row.summary["warnings"]]}
    return NetworkSummary(id=row.id, bound_elements=bound, every=every, updated_at=row.updated_at, **summary)
