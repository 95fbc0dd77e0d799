"""A network's elements, as tables to draw it from."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from typing_extensions import TypedDict

from app.core.answers import about
from app.core.arrays import Flags
from app.grid.layout import positions
from app.grid.network import Network


class NamedElement(TypedDict):
    element: str
    name: str | None


class BusElement(NamedElement):
    voltage_kv: float
    in_service: bool
    x: float
    y: float


class BranchElement(NamedElement):
    kind: str
    buses: list[str]
    closed: bool
    rated_a: float | None


class SwitchElement(NamedElement):
    branch: str
    closed: bool


class DeviceElement(NamedElement):
    """Whatever can be opened: a switch, or a branch as a whole."""

    branch: str
    ends: Annotated[list[int], about("Where it parts that branch when open, as places in the branch's `buses`.")]
    closed: bool
    closed_in_file: bool


class SourceElement(NamedElement):
    bus: str
    in_service: bool


class InjectionElement(SourceElement):
    kind: str
    p_kw: float
    q_kvar: float
    series: str | None


class NetworkElements(TypedDict):
    has_coordinates: Annotated[bool, about("If not, `x` and `y` are laid out as a tree.")]
    buses: list[BusElement]
    branches: list[BranchElement]
    switches: list[SwitchElement]
    devices: list[DeviceElement]
    injections: list[InjectionElement]
    sources: list[SourceElement]
    mrids: dict[str, str]  # by element; empty unless the file is CGMES


def describe_elements(
    network: Network, series: Mapping[str, str | None], closed: Flags | None = None
) -> NetworkElements:
    """`series` names what is bound to each injection. The drawing stays that of the file, whatever is `closed`."""
    closed = network.devices.closed if closed is None else closed
    buses, branches, devices, injections = network.buses, network.branches, network.devices, network.injections
    (places, are_given), ends_closed = positions(network), network.ends_closed(closed)
    signed_kva = injections.power_va * np.where(injections.kind == "generator", -1, 1) / 1e3

    def named(element: str) -> NamedElement:
        return {"element": element, "name": network.labels.get(element)}

    def at_bus(element: str, bus: int, in_service: bool) -> SourceElement:
        return {**named(element), "bus": buses.names[bus], "in_service": bool(in_service)}

    windings = {lead: np.flatnonzero(branches.lead == lead) for lead in devices.branch[devices.ganged[:, 0]].tolist()}

    def terminals(lead: int) -> list[tuple[int, int]]:
        """Each as a branch and its end."""
        parts = windings[lead].tolist() if lead in windings else [lead]
        return [(part, end) for part in parts for end in (0, 1) if not buses.is_inner[branches.ends[part, end]]]

    def device(at: int) -> DeviceElement:
        own = int(devices.branch[at])
        lead = int(branches.lead[own])
        is_whole = devices.names[at] == branches.names[lead] and lead in windings
        return {
            **named(devices.names[at]),
            "branch": branches.names[lead],
            "ends": [
                place
                for place, (part, end) in enumerate(terminals(lead))
                if is_whole or (part == own and devices.cuts[at, end])
            ],
            "closed": bool(closed[at]),
            "closed_in_file": bool(devices.closed[at]),
        }

    def branch(at: int) -> BranchElement:
        parts = windings.get(at, np.array([at]))
        return {
            **named(branches.names[at]),
            "kind": "three_winding_transformer" if at in windings else str(branches.component[at]),
            "buses": [buses.names[branches.ends[terminal]] for terminal in terminals(at)],
            "closed": bool(ends_closed[parts].all()),
            "rated_a": branches.rated_a[at, 0 if at in windings else 1],
        }

    return {
        "has_coordinates": are_given,
        "mrids": network.mrids,
        "buses": [
            {**named(name), "voltage_kv": rated_v / 1e3, "in_service": bool(in_service), "x": x, "y": y}
            for name, rated_v, in_service, (x, y) in zip(
                buses.names, buses.rated_v, buses.in_service, places.tolist(), strict=True
            )
            if name not in network.hidden
        ],
        "branches": [branch(at) for at in branches.shown.tolist()],
        "switches": [
            {
                **named(devices.names[at]),
                "branch": branches.names[branches.lead[devices.branch[at]]],
                "closed": bool(closed[at]),
            }
            for at in np.flatnonzero(devices.is_switch)
        ],
        "devices": [device(at) for at in np.flatnonzero(branches.lead[devices.branch] >= 0).tolist()],
        "injections": [
            {
                **at_bus(name, injections.bus[at], injections.in_service[at]),
                "kind": str(injections.kind[at]),
                "p_kw": signed_kva[at].real,
                "q_kvar": signed_kva[at].imag,
                "series": series.get(name),
            }
            for at, name in enumerate(injections.names)
            if name not in network.hidden
        ],
        "sources": list(map(at_bus, network.source_names, network.source_bus, network.source_on)),
    }
