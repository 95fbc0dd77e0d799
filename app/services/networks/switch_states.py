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
    closed, places = network.devices.closed.copy(), {name: at for at, name in enumerate(network.devices.names)}
    for report in reports:
        if report.closed is not None and report.element in places:
            closed[places[report.element]] = report.closed
    return closed
