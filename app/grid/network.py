"""A network as tables. Elements keep their names from the file; power is in W, and consumption is positive."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.core.errors import InvalidInputError
from app.core.notices import Notice

Components = dict[str, NDArray[Any]]  # power-grid-model's input, in which a node's id is its place

BRANCH_COMPONENTS = ("line", "asym_line", "link", "generic_branch", "transformer")
FAULTABLE = ("buses", "devices", "injections", "sources")
STIFF_VA = 1e16
VOLTAGE_FACTOR = 1.1  # c max of IEC 60909


@dataclass(frozen=True)
class Buses:
    names: list[str]
    rated_v: Floats
    in_service: Flags
    position: Floats  # x and y; NaN where the file gives none


@dataclass(frozen=True)
class Branches:
    """In the order of BRANCH_COMPONENTS."""

    names: list[str]
    component: NDArray[np.str_]
    ends: Ints  # the from-bus and the to-bus
    rated_a: Floats  # at either end; infinite where unknown


@dataclass(frozen=True)
class Devices:
    """Whatever can be opened: each switch, and each branch as a whole."""

    names: list[str]
    branch: Ints
    cuts: Flags  # which ends of its branch
    closed: Flags
    is_switch: Flags


@dataclass(frozen=True)
class Injections:
    """Loads, generators and storage."""

    names: list[str]
    kind: NDArray[np.str_]  # load, generator or storage
    bus: Ints
    in_service: Flags
    power_va: Complexes
    phase_shares: Complexes  # of P in the real parts, and of Q in the imaginary ones
    voltage_shares: Complexes  # likewise: the shares of constant power, impedance and current
    held_voltage_pu: Floats  # NaN unless the generator controls its voltage
    reactive_range_var: Floats
    dispatchable_w: Floats  # 0 unless it can be rescheduled
    can_island: Flags
    priority: Floats
    customers: Floats  # NaN where unknown


@dataclass(frozen=True)
class Network:
    format: str
    frequency_hz: float
    buses: Buses
    branches: Branches
    devices: Devices
    injections: Injections
    source_names: list[str]
    components: Components  # without the injections
    for_three_phase: Components  # what differs there
    for_short_circuit: Components
    guessed_zero_sequence: list[str]
    labels: dict[str, str]
    notices: tuple[Notice, ...]

    @property
    def source_bus(self) -> Ints:
        return self.components["source"]["node"].astype(np.int64)

    @property
    def source_on(self) -> Flags:
        return self.components["source"]["status"].astype(bool)

    @property
    def is_unbalanced(self) -> bool:
        shares = self.injections.phase_shares[self.injections.in_service]
        return "asym_line" in self.components or not np.allclose(shares, (1 + 1j) / 3)

    def ends_closed(self, closed: Flags) -> Flags:
        """Branch x end, for these positions of the devices."""
        ends: Flags = self.buses.in_service[self.branches.ends]
        for end in (0, 1):
            ends[self.devices.branch[~closed & self.devices.cuts[:, end]], end] = False
        return ends

    def supplied(self, ends_closed: Flags, source_buses: Ints) -> Flags:
        groups = connected_groups(len(self.buses.names), self.branches.ends[ends_closed.all(axis=1)])
        return np.isin(groups, groups[source_buses])

    def place(self, name: str, table: str, field: str) -> int:
        """Of an element in `buses`, `branches`, `devices`, `injections` or `sources`."""
        if (found := self._places[table].get(name)) is None:
            known = list(self._places[table])
            wanted = {"devices": "switches and branches", "injections": "loads and generators"}.get(table, table)
            raise InvalidInputError(f"{field}: {name[:60]!r} is not among the network's {wanted} ({some_of(known)}).")
        return found

    def find(self, name: str, tables: Sequence[str], field: str) -> tuple[str, int]:
        for table in tables:
            if name in self._places[table]:
                return table, self._places[table][name]
        raise InvalidInputError(
            f"{field}: the network has no such element {name[:60]!r}. Its /elements lists them all."
        )

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        tables = {table: getattr(self, table).names for table in ("buses", "branches", "devices", "injections")}
        tables["sources"] = self.source_names
        return {table: {name: place for place, name in enumerate(names)} for table, names in tables.items()}


def connected_groups(count: int, pairs: Ints) -> Ints:
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.reshape(-1, 2).T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def some_of(names: Sequence[str]) -> str:
    """
    >>> some_of(["bus:1", "bus:2"]), some_of("abcdefg")
    ('bus:1, bus:2', 'a, b, c, d, e and 2 more')
    """
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "") or "none"
