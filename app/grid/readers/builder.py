"""Gathers a file's elements into a Network, and has power-grid-model check them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from power_grid_model import PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError
from power_grid_model.validation import validate_input_data

from app.core.errors import InvalidInputError, TooLargeError
from app.core.notices import Notice
from app.grid.network import BRANCH_COMPONENTS, Branches, Buses, Components, Devices, Injections, Network, some_of

MAX_BUSES = 100_000
EVEN = ((1 + 1j) / 3,) * 3
ZERO_SEQUENCE_RATIO = 3  # a usual figure for a line's impedances, where the file has none
_MUTUAL = [
    *(f"{part}_{pair}" for part in "rx" for pair in ("ba", "ca", "cb", "na", "nb", "nc")),
    *(f"c{which}" for which in ("0", "1", "_aa", "_ba", "_bb", "_ca", "_cb", "_cc")),
]


@dataclass(frozen=True)
class Injection:
    """One row of Injections."""

    names: str
    kind: str
    bus: int
    in_service: bool
    power_va: complex
    phase_shares: Sequence[complex] = EVEN
    voltage_shares: Sequence[complex] = (1 + 1j, 0j, 0j)
    held_voltage_pu: float = np.nan
    reactive_range_var: Sequence[float] = (-np.inf, np.inf)
    dispatchable_w: float = 0.0
    can_island: bool = False
    priority: float = 1.0
    customers: float = np.nan
    is_delta: bool = False


def phase_shares(name: str, phases_va: Sequence[complex]) -> list[complex]:
    parts: list[Any] = []
    for values in (np.real(phases_va), np.imag(phases_va)):
        if values.any() and abs(values.sum()) < 1e-6 * np.abs(values).max():
            raise InvalidInputError(f"{name}: its phases cancel out. Split it into one element for each sign.")
        parts.append(values / values.sum() if values.any() else parts[0] if parts else np.full(3, 1 / 3))
    return list(parts[0] + 1j * parts[1])


def require_valid(components: Components, names: Mapping[int, str]) -> None:
    for error in validate_input_data(components) or ():
        ids = [each[1] if isinstance(each, tuple) else each for each in error.ids or ()]
        raise InvalidInputError(f"{some_of([names[each] for each in ids])}: {error} Correct the file.")


class Builder:
    def __init__(self, file_format: str, frequency_hz: float) -> None:
        self.frequency_hz = frequency_hz
        self.labels: dict[str, str] = {}
        self.notices: list[Notice] = []
        self.injections: list[Injection] = []
        self.hidden: set[str] = set()
        self.left_out: list[str] = []  # out of service, and not modelled
        self.assumed_earthing: dict[str, None] = {}
        self.terminal_ratings: list[tuple[str, str, int, float]] = []  # a switch, its branch and end, and amperes
        self._format = file_format
        self._buses: dict[int | str, tuple[int, str, float, bool, Sequence[float], bool]] = {}
        self._ganged: list[tuple[int, str, int]] = []
        self._rows: defaultdict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        self._variants: dict[str, dict[str, dict[str, Any]]] = {"three_phase": {}, "short_circuit": {}}
        self._ratings_a: dict[str, Sequence[float]] = {}
        self._devices: list[tuple[str, str, Sequence[bool], bool, bool]] = []
        self._guessed: list[str] = []

    def bus(self, name: str, index: int, rated_v: float, in_service: bool, position: Sequence[float]) -> None:
        if len(self._buses) >= MAX_BUSES:
            raise TooLargeError(f"The network has over {MAX_BUSES:,} buses. Split it at its substations.")
        self._buses[index] = (len(self._buses), name, rated_v, in_service, position, False)
        self._rows["node"][name] = {"u_rated": rated_v}

    def inner_bus(self, element: str, rated_v: float) -> int:
        """The place of a new bus inside that element."""
        name = f"{element}/inner"
        self._buses[name] = (len(self._buses), name, rated_v, False, (np.nan, np.nan), True)
        self._rows["node"][name] = {"u_rated": rated_v}
        self.hidden.add(name)
        return len(self._buses) - 1

    def bus_at(self, index: int, referrer: str) -> tuple[int, float, bool]:
        """Its place, its rated voltage, and whether it is in service."""
        if index not in self._buses:
            raise InvalidInputError(f"{referrer} refers to bus {index}, which the file lacks. Add it, or correct that.")
        place, _, rated_v, in_service, *_ = self._buses[index]
        return place, rated_v, in_service

    def add(self, component: str, name: str, attributes: dict[str, Any], **variants: dict[str, Any]) -> None:
        self._rows[component][name] = attributes
        for study, changes in variants.items():
            self._variants[study][name] = changes

    def branch(
        self, component: str, name: str, attributes: dict[str, Any], rated_a: Sequence[float], **variants: Any
    ) -> None:
        if component == "line" and attributes["r1"] == attributes["x1"] == 0:
            component, attributes = "link", {end: attributes[end] for end in ("from_node", "to_node")}
            variants = {}
        if component == "line" and not (abs(attributes["r0"]) + abs(attributes["x0"]) > 0):
            self._guessed.append(name)
            attributes |= {f"{part}0": ZERO_SEQUENCE_RATIO * attributes[f"{part}1"] for part in "rx"}
        if component == "line" and np.isnan(attributes["c0"] + attributes["tan0"]):
            attributes |= {"c0": attributes["c1"], "tan0": attributes["tan1"]}
        self._ratings_a[name] = [rating if rating > 0 else np.inf for rating in rated_a]
        self.add(component, name, attributes | {"from_status": 1, "to_status": 1}, **variants)

    def device(self, name: str, branch: str, cuts: Sequence[bool], closed: bool, *, is_switch: bool) -> None:
        self._devices.append((name, branch, cuts, closed, is_switch))

    def gang(self, name: str, terminals: Sequence[tuple[str, int]], closed: bool) -> None:
        """Branches, each with its outer end, that are switched and reported as one. The first has the name."""
        self._ganged += [(len(self._devices), branch, end) for branch, end in terminals]
        self.hidden.update(branch for branch, _ in terminals[1:])
        self.device(name, name, (True, True), closed, is_switch=False)

    def build(self) -> Network:
        if not self._buses or not self._rows["source"]:
            raise InvalidInputError("The network has no bus or no source. Add an external grid at the feeding bus.")
        order = ["node", *(kind for kind, rows in self._rows.items() if rows and kind != "node")]
        ids = {name: number for number, name in enumerate(name for kind in order for name in self._rows[kind])}
        components = {kind: self._array(kind, ids, {}) for kind in order}
        branches = self._branches()
        self._check(components, list(ids))
        self._note_gaps()
        variants = [
            {kind: self._array(kind, ids, changes) for kind in order if changes.keys() & self._rows[kind].keys()}
            for changes in self._variants.values()
        ]
        if unrated := [name for name in branches.names if self._is_unrated(name)]:
            self.notices.append(
                Notice("no_rating", f"{some_of(unrated)} have no rating, and never count as overloaded.")
            )
        _, names, *columns = zip(*self._buses.values(), strict=True)
        return Network(
            self._format,
            self.frequency_hz,
            Buses(list(names), *map(np.array, columns)),
            branches,
            self._device_table(branches),
            self._injection_table(),
            list(self._rows["source"]),
            components,
            variants[0],
            variants[1],
            self._guessed,
            self.labels,
            tuple(self.notices),
            hidden=frozenset(self.hidden),
        )

    def _note_gaps(self) -> None:
        if self.left_out:
            detail = f"{some_of(self.left_out)} are out of service, and cannot be switched in."
            self.notices.append(Notice("not_modelled", detail))
        if weak := [name for name, branch, end, amps in self.terminal_ratings if amps < self._ratings_a[branch][end]]:
            detail = f"{some_of(weak)} are rated below their branches. Only the branches' ratings are checked."
            self.notices.append(Notice("switch_rating_not_used", detail))
        if self.assumed_earthing and any(
            it.in_service and not np.allclose(it.phase_shares, EVEN) for it in self.injections
        ):
            detail = f"The zero-sequence path of {some_of(list(self.assumed_earthing))} is assumed or simplified."
            self.notices.append(Notice("earthing_assumed", detail))

    def _is_unrated(self, name: str) -> bool:
        if name in self.hidden:
            return False
        return min(self._ratings_a[name]) == np.inf and not name.startswith(("switch", "link"))

    def _array(self, component: str, ids: dict[str, int], changes: dict[str, dict[str, Any]]) -> Any:
        rows = [row | changes.get(name, {}) | {"id": ids[name]} for name, row in self._rows[component].items()]
        array = initialize_array("input", component, len(rows))
        for attribute in {attribute for row in rows for attribute in row}:
            unset = array[attribute][0]
            array[attribute] = [row.get(attribute, unset) for row in rows]
        return array

    def _check(self, components: Components, names: list[str]) -> None:
        # The validator is stricter than the solver: a star's leg may be negative, and phases may be uncoupled.
        lenient = {kind: rows.copy() for kind, rows in components.items()}
        if "transformer" in lenient:
            legs = np.isin(list(self._rows["transformer"]), [branch for _, branch, _ in self._ganged])
            lenient["transformer"]["uk"][legs], lenient["transformer"]["pk"][legs] = 0.1, 0
        for column in _MUTUAL if "asym_line" in lenient else ():
            lenient["asym_line"][column][lenient["asym_line"][column] == 0] = 1e-12
        require_valid(lenient, dict(enumerate(names)))
        try:
            PowerGridModel(components, self.frequency_hz)
        except PowerGridError as error:
            raise InvalidInputError(f"The network cannot be modelled: {error}") from None

    def _branches(self) -> Branches:
        rows = [(name, kind, row) for kind in BRANCH_COMPONENTS for name, row in self._rows[kind].items()]
        rated_v = [row["u_rated"] for row in self._rows["node"].values()]
        for name, kind, row in rows:
            one, other = rated_v[row["from_node"]], rated_v[row["to_node"]]
            if row["from_node"] == row["to_node"]:
                raise InvalidInputError(f"{name} starts and ends at the same bus. Correct or remove it.")
            if kind in ("line", "asym_line", "link") and one != other:
                raise InvalidInputError(f"{name} joins buses of {one:g} and {other:g} V. Put a transformer between.")
        places = {name: place for place, (name, _, _) in enumerate(rows)}
        leads = {branch: places[self._devices[device][0]] for device, branch, _ in self._ganged}
        return Branches(
            [name for name, _, _ in rows],
            np.array([kind for _, kind, _ in rows], dtype=str),
            np.array([(row["from_node"], row["to_node"]) for _, _, row in rows], dtype=np.int64).reshape(-1, 2),
            np.array([self._ratings_a[name] for name, _, _ in rows], dtype=float).reshape(-1, 2),
            np.array(
                [leads.get(name, -1 if name in self.hidden else at) for name, at in places.items()], dtype=np.int64
            ),
        )

    def _device_table(self, branches: Branches) -> Devices:
        places, rows = {name: place for place, name in enumerate(branches.names)}, self._devices
        return Devices(
            [row[0] for row in rows],
            np.array([places[row[1]] for row in rows], dtype=np.int64),
            np.array([row[2] for row in rows], dtype=bool).reshape(-1, 2),
            np.array([row[3] for row in rows], dtype=bool),
            np.array([row[4] for row in rows], dtype=bool),
            np.array([(it, places[branch], end) for it, branch, end in self._ganged], dtype=np.int64).reshape(-1, 3),
        )

    def _injection_table(self) -> Injections:
        rows = [
            Injection("", "generator", 0, False, 0j),
            *self._with_agreed_voltages(),
        ]  # the first shapes empty tables
        columns = {field.name: np.array([getattr(row, field.name) for row in rows])[1:] for field in fields(Injection)}
        columns["power_va"] = columns["power_va"] * columns["in_service"]
        return Injections(columns.pop("names").tolist(), **columns)

    def _with_agreed_voltages(self) -> list[Injection]:
        """Those that hold one bus must agree on its voltage. Beside a source, a generator has nothing left to hold."""
        sources = {row["node"]: (name, row["u_ref"]) for name, row in self._rows["source"].items() if row["status"]}
        holders, rows = dict(sources), []
        for row in self.injections:
            holds = row.in_service and row.held_voltage_pu > 0
            if holds:
                other, held_pu = holders.setdefault(row.bus, (row.names, row.held_voltage_pu))
                if abs(held_pu - row.held_voltage_pu) > 1e-6:
                    raise InvalidInputError(
                        f"{row.names} and {other} hold one bus at different voltages. Give them the same vm_pu."
                    )
            rows.append(replace(row, held_voltage_pu=np.nan) if holds and row.bus in sources else row)
        return rows
