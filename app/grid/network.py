"""A network as tables. Elements keep their names from the file; power is in W, and consumption is positive."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.aliases import Aliases
from app.grid.infeeds import Infeed
from app.grid.taps import Regulator, TapChangers

Components = dict[str, NDArray[Any]]  # power-grid-model's input, in which a node's id is its place

BRANCH_COMPONENTS = ("line", "asym_line", "link", "generic_branch", "transformer")
FAULTABLE = ("buses", "devices", "injections", "sources")
STIFF_VA = 1e16
VOLTAGE_FACTOR = 1.1  # c max of IEC 60909


@dataclass(frozen=True)
class Buses:
    names: list[str]
    rated_v: Floats
    in_service: Flags  # never of an inner bus, which keeps it out of every list of buses
    position: Floats  # x and y; NaN where the file gives none
    is_inner: Flags  # a star point, or the inside of an equivalent: solved for, but in no result


@dataclass(frozen=True)
class Branches:
    """In the order of BRANCH_COMPONENTS."""

    names: list[str]
    component: NDArray[np.str_]
    ends: Ints  # the from-bus and the to-bus
    rated_a: Floats  # at either end; infinite where unknown
    lead: Ints  # the branch that it is reported as: itself, the first winding of its transformer, or -1 for none

    @property
    def shown(self) -> Ints:
        return np.flatnonzero(self.lead == np.arange(len(self.lead)))

    def by_element(self, values: Floats) -> Floats:
        """Along the last axis: a transformer's first winding takes the greatest of all three, and the others NaN."""
        parts = np.flatnonzero(self.lead != np.arange(len(self.lead)))
        if not len(parts):
            return values
        values, windings = values.copy(), parts[self.lead[parts] >= 0]
        np.fmax.at(values.T, self.lead[windings], values.T[windings])
        values[..., parts] = np.nan
        return values


@dataclass(frozen=True)
class Devices:
    """Whatever can be opened: each switch, and each branch as a whole."""

    names: list[str]
    branch: Ints
    cuts: Flags  # which ends of its branch
    closed: Flags
    is_switch: Flags
    ganged: Ints  # rows of a device, a branch and an end: the terminals of each three-winding transformer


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
    is_delta: Flags  # then its phases are a-b, b-c and c-a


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
    hidden: frozenset[str] = frozenset()  # the inner parts of elements, which no request or result names
    infeeds: tuple[Infeed, ...] = ()
    tap_changers: TapChangers | None = None
    regulators: tuple[Regulator, ...] = ()
    mrids: dict[str, str] = field(default_factory=dict)  # by element, of a CGMES network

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
        ends: Flags = (self.buses.in_service | self.buses.is_inner)[self.branches.ends]
        for end in (0, 1):
            ends[self.devices.branch[~closed & self.devices.cuts[:, end]], end] = False
        _, branches, sides = self.devices.ganged[~closed[self.devices.ganged[:, 0]]].T
        ends[branches, sides] = False
        return ends

    def supplied(self, ends_closed: Flags, source_buses: Ints) -> Flags:
        groups = connected_groups(len(self.buses.names), self.branches.ends[ends_closed.all(axis=1)])
        return np.isin(groups, groups[source_buses])

    def place(self, name: str, table: str, field: str) -> int:
        """Of an element in `buses`, `branches`, `devices`, `injections` or `sources`."""
        if (found := self._look_up(name, [table], field)) is None:
            known = list(self._places[table])
            wanted = {"devices": "switches and branches", "injections": "loads and generators"}.get(table, table)
            raise InvalidInputError(f"{field}: {name[:60]!r} is not among the network's {wanted} ({some_of(known)}).")
        return found[1]

    def find(self, name: str, tables: Sequence[str], field: str) -> tuple[str, int]:
        if found := self._look_up(name, tables, field):
            return found
        raise InvalidInputError(
            f"{field}: the network has no such element {name[:60]!r}. Its /elements lists them all."
        )

    def element(self, name: str, tables: Sequence[str], field: str) -> str:
        """The element, such as `line:6`, that is given as that, by its mRID or by its name."""
        table, place = (
            (tables[0], self.place(name, tables[0], field)) if len(tables) == 1 else self.find(name, tables, field)
        )
        names: list[str] = self.source_names if table == "sources" else getattr(self, table).names
        return names[place]

    def lasting(self, element: str) -> str:
        """What will still name the element in an export that numbers them anew."""
        return self.mrids.get(element, element)

    def _look_up(self, name: str, tables: Sequence[str], field: str) -> tuple[str, int] | None:
        def held(element: str) -> tuple[str, int] | None:
            return next(((it, self._places[it][element]) for it in tables if element in self._places[it]), None)

        if found := held(name):
            return found
        candidates = [element for element in self._aliases.elements(name) if held(element)]
        if len(candidates) > 1:
            shown = [f"{it} ({self.mrids[it][:60]})" if it in self.mrids else it for it in candidates]
            raise InvalidInputError(f"{field}: {name[:60]!r} is the name of {some_of(shown)}. Give one of those.")
        return held(candidates[0]) if candidates else None

    @cached_property
    def _aliases(self) -> Aliases:
        return Aliases(self.labels, self.mrids)

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        tables = {table: getattr(self, table).names for table in ("buses", "branches", "devices", "injections")}
        tables["sources"] = self.source_names
        return {
            table: {name: place for place, name in enumerate(names) if name not in self.hidden}
            for table, names in tables.items()
        }


def connected_groups(count: int, pairs: Ints) -> Ints:
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.reshape(-1, 2).T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def some_of(names: Sequence[str]) -> str:
    """
    >>> some_of(["bus:1", "bus:2"]), some_of("abcdefg")
    ('bus:1, bus:2', 'a, b, c, d, e and 2 more')
    """
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "") or "none"
