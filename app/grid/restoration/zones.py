"""The zones between switches, and how a fault is cut out of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Flags, Ints
from app.grid.network import FAULTABLE, Network, connected_groups


@dataclass(frozen=True)
class Zones:
    of_bus: Ints
    of_branch: Ints  # of its conductor, between the switches at its ends
    borders: list[tuple[int, int, int]]  # a device, and the zones on its two sides


@dataclass(frozen=True)
class Isolation:
    opened: list[int]
    closed: Flags  # the devices afterwards
    switchable: Flags  # those that may still be operated
    faulted_buses: Flags
    faulted_branches: Ints
    sources_on: Flags  # a source inside a faulted zone has tripped

    def supplied(self, network: Network) -> Flags:
        return network.supplied(network.ends_closed(self.closed), network.source_bus[self.sources_on])


def find_zones(network: Network, closed: Flags, switchable: Flags) -> Zones:
    devices, ends, bus_count = network.devices, network.branches.ends, len(network.buses.names)
    # Each side of a branch is a chain from its conductor to its bus, in which each switch starts a new point.
    conductors = bus_count + np.arange(len(ends))
    tips, points, borders = np.column_stack([conductors, conductors]), bus_count + len(ends), []
    for device in np.flatnonzero(switchable):
        terminals = devices.ganged[devices.ganged[:, 0] == device, 1:].tolist()
        for branch, end in terminals or [(devices.branch[device], int(devices.cuts[device, 1]))]:
            borders.append((int(device), tips[branch, end], points))
            tips[branch, end], points = points, points + 1
    joined = network.ends_closed(closed | switchable)
    groups = connected_groups(points, np.column_stack([tips[joined], ends[joined]]))
    return Zones(groups[:bus_count], groups[conductors], [(it, int(groups[a]), int(groups[b])) for it, a, b in borders])


def isolate(network: Network, closed: Flags, switchable: Flags, faults: Sequence[str]) -> Isolation:
    devices, switchable, stuck = network.devices, switchable.copy(), np.zeros(len(closed), dtype=bool)
    buses, branches, removable = list[int](), list[int](), list[int]()
    for number, name in enumerate(faults):
        table, place = network.find(name, FAULTABLE, f"faults[{number}]")
        if table != "devices":
            buses.append(
                place
                if table == "buses"
                else (network.injections.bus if table == "injections" else network.source_bus)[place]
            )
        elif devices.is_switch[place]:
            stuck[place] = True  # a faulted switch parts nothing, so both of its sides are lost
            branches.append(devices.branch[place])
        elif switchable[place] and devices.cuts[place].all():
            removable.append(place)
        else:
            branches.append(devices.branch[place])
    opened, closed = [device for device in dict.fromkeys(removable) if closed[device]], closed.copy()
    closed[removable], switchable[removable], switchable[stuck] = False, False, False
    zones = find_zones(network, closed | stuck, switchable)
    faulted = {*zones.of_bus[buses].tolist(), *zones.of_branch[branches].tolist()}
    for device, one, other in zones.borders:
        if {one, other} & faulted:
            switchable[device] = False
            if closed[device] and not {one, other} <= faulted:
                opened.append(device)
                closed[device] = False
    switchable[devices.ganged[:, 0]] = False  # the search moves two-ended switches, and this one has three ends
    faulted_buses = np.isin(zones.of_bus, list(faulted))
    faulted_branches = np.array([*branches, *devices.branch[removable]], dtype=np.int64)
    sources_on = network.source_on & ~faulted_buses[network.source_bus]
    switchable &= ~_in_parallel(network, closed, sources_on)[devices.branch]
    return Isolation(opened, closed, switchable, faulted_buses, faulted_branches, sources_on)


def _in_parallel(network: Network, closed: Flags, sources_on: Flags) -> Flags:
    """Transformers that run in parallel, and their couplers. That is by design, and no loop to be broken."""
    ends = network.branches.ends
    merged = np.where(np.isin(ends, network.source_bus[sources_on]), len(network.buses.names), ends)
    kept: Flags = network.ends_closed(closed).all(axis=1) & np.isin(network.branches.component, ("transformer", "link"))
    return on_cycles(merged, kept)


def on_cycles(ends: Ints, kept: Flags) -> Flags:
    """The edges that remain when loose ends are cut off, again and again.

    >>> on_cycles(np.array([[0, 1], [1, 0], [1, 2], [2, 3]]), np.ones(4, dtype=bool)).tolist()
    [True, True, False, False]
    """
    while True:
        degrees = np.bincount(ends[kept].ravel(), minlength=ends.max(initial=0) + 1)
        if not (loose := kept & (degrees[ends] < 2).any(axis=1)).any():
            return kept
        kept = kept & ~loose
