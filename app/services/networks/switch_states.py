"""How a network is switched, now and at any past time."""

from collections.abc import Sequence
from datetime import UTC, datetime

from app.core.arrays import Flags
from app.grid.network import Network
from app.store import switch_states as state_store
from app.store.database import Connection
from app.store.switch_states import Report


def closed_at(connection: Connection, network_id: str, network: Network, time_s: float) -> Flags:
    """For each device. `network.devices.closed` is always the file's own position, which holds until a report."""
    return closed_by(network, state_store.newest(connection, network_id, datetime.fromtimestamp(time_s, UTC)))


def closed_by(network: Network, reports: Sequence[Report]) -> Flags:
    closed = network.devices.closed.copy()
    for at, report in by_device(network, reports).items():
        closed[at] = report.closed
    return closed


def by_device(network: Network, reports: Sequence[Report]) -> dict[int, Report]:
    """Those that give a position, by the device's place."""
    given = {it.element: it for it in reports if it.closed is not None}
    keys = map(network.lasting, network.devices.names) if given else ()
    return {at: given[key] for at, key in enumerate(keys) if key in given}
