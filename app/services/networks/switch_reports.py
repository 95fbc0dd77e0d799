"""Take, list and reset the reported positions of switches."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from app.core.answers import WarningItem
from app.core.errors import InvalidInputError
from app.core.times import format_moment
from app.grid.network import Network, some_of
from app.services.access import audit
from app.services.common.context import Context
from app.services.networks import refreshing
from app.services.networks.files import parse_network, require_network
from app.services.networks.switch_schemas import SwitchQuery, SwitchReports, SwitchState, SwitchStates
from app.services.networks.switch_states import by_device, closed_by
from app.store import switch_states as state_store
from app.store.database import Connection
from app.store.networks import NetworkRow
from app.store.switch_states import Report

MOST_AHEAD_MINUTES = 5


def patch_states(context: Context, network_id: str, sent: SwitchReports) -> SwitchStates:
    with context.database.transaction() as connection:
        row = require_network(connection, network_id, lock=True)
        network, before = parse_network(connection, row), state_store.newest(connection, network_id)
        reports, warnings = _sifted(network, sent, {it.element: it for it in before})
        return _described(network, _store(context, connection, row, network, before, reports), warnings)


def get_states(context: Context, network_id: str, query: SwitchQuery) -> SwitchStates:
    with context.database.transaction() as connection:
        network = parse_network(connection, require_network(connection, network_id))
        return _described(network, state_store.newest(connection, network_id, query.at), [])


def reset_states(context: Context, network_id: str) -> None:
    """A report like any other, so that the history stays, and a late message does not undo it."""
    with context.database.transaction() as connection:
        row = require_network(connection, network_id, lock=True)
        before, now = state_store.newest(connection, network_id), datetime.now(UTC)
        reports = [Report(it.element, max(now, it.time), None, now) for it in before if it.closed is not None]
        _store(context, connection, row, parse_network(connection, row), before, reports)


def _sifted(
    network: Network, sent: SwitchReports, newest: Mapping[str, Report]
) -> tuple[list[Report], list[WarningItem]]:
    """No stored time lies in the future, where it would outrank the true states that follow."""
    now, reports, late, ahead = datetime.now(UTC), [], [], []
    for number, each in enumerate(sent.states):
        element = network.devices.names[network.place(each.element, "devices", f"states[{number}].element")]
        key = network.lasting(element)
        stated, last = each.time or now, newest.get(key)
        if stated > now + timedelta(minutes=MOST_AHEAD_MINUTES):
            raise InvalidInputError(
                f"states[{number}].time: {format_moment(stated)} lies in the future, so no state was stored. Check "
                "the sender's clock and time zone. Planned switching belongs in an analysis' `switching`."
            )
        if stated < now:
            reports.append(Report(key, stated, each.closed, stated))
            is_late = last is not None and stated < last.time
        else:
            # Two messages from a clock that runs ahead still have an order.
            is_late = last is not None and now < stated < last.stated_time
            ahead += [element] * (stated > now)
            if not is_late:
                reports.append(Report(key, max(now, last.time) if last else now, each.closed, stated))
        late += [element] * is_late
    notices = {
        "late_states": (late, "have a newer state already, which stays."),
        "clock_ahead": (ahead, "have a time in the future, and count from now. Check the sender's clock."),
    }
    warnings = [WarningItem(code=code, detail=f"{some_of(it)} {text}") for code, (it, text) in notices.items() if it]
    return sorted(reports, key=lambda it: it.stated_time), warnings


def _store(
    context: Context,
    connection: Connection,
    row: NetworkRow,
    network: Network,
    before: Sequence[Report],
    reports: Sequence[Report],
) -> list[Report]:
    state_store.add(connection, row.id, reports)
    after = state_store.newest(connection, row.id)
    audit.record(connection, "switch_states", row.id, *_changed_positions(network, before, after))
    if (closed_by(network, before) != closed_by(network, after)).any():
        refreshing.outdate(context, connection, row)
    return after


def _changed_positions(
    network: Network, before: Sequence[Report], after: Sequence[Report]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The old and the new ones. A report that only repeats the last is no change."""
    was, now = ({at: it.closed for at, it in by_device(network, each).items()} for each in (before, after))
    changed = sorted(at for at in was.keys() | now.keys() if was.get(at) != now.get(at))
    names, in_file = network.devices.names, network.devices.closed
    old, new = (
        {names[at]: {"closed": bool(reported.get(at, in_file[at])), "reported": at in reported} for at in changed}
        for reported in (was, now)
    )
    return old, new


def _described(network: Network, reports: Sequence[Report], warnings: list[WarningItem]) -> SwitchStates:
    names, labels = network.devices.names, network.labels
    states = [
        SwitchState(element=names[at], name=labels.get(names[at]), closed=bool(it.closed), time=it.time.astimezone(UTC))
        for at, it in by_device(network, reports).items()
    ]
    return SwitchStates(states=states, warnings=warnings)
