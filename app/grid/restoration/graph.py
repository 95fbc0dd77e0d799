"""The zones as a graph, whose root holds all sources. A radial configuration is a tree that grows from the root."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import count

import numpy as np

from app.core.arrays import Flags, Ints
from app.grid.network import Network
from app.grid.restoration.zones import Isolation, find_zones

ROOT = 0
ISLAND_EFFORT = 2  # starting an island counts as this many switch operations

Tree = dict[
    int, tuple[int, int]
]  # for each zone with supply: the edge that feeds it, and the zone that that comes from


@dataclass(frozen=True)
class Edge:
    """Switches in series with nothing between them, or a generator that can form an island."""

    ends: tuple[int, int]
    devices: tuple[int, ...]
    effort: int  # to close it; 0 if it is closed
    island: int | None = None  # the generator's place among those that can

    def beyond(self, zone: int) -> int:
        return self.ends[0] + self.ends[1] - zone


class ZoneGraph:
    def __init__(self, network: Network, isolation: Isolation, island_buses: Ints) -> None:
        self.isolation = isolation
        zones = find_zones(network, isolation.closed, isolation.switchable)
        fed = set(zones.of_bus[network.source_bus[isolation.sources_on]].tolist())
        numbers: defaultdict[int, int] = defaultdict(count(1).__next__, dict.fromkeys(fed, ROOT))
        self.zone_of_bus = np.array([numbers[zone] for zone in zones.of_bus.tolist()])
        edges = [
            Edge((numbers[one], numbers[other]), (device,), int(not isolation.closed[device]))
            for device, one, other in zones.borders
        ]
        edges += [
            Edge((ROOT, int(self.zone_of_bus[bus])), (), ISLAND_EFFORT, island)
            for island, bus in enumerate(island_buses)
            if not isolation.faulted_buses[bus] and self.zone_of_bus[bus] != ROOT
        ]
        injections = network.injections
        self.edges = _simplified(edges, {ROOT, *self.zone_of_bus[injections.bus[injections.in_service]].tolist()})
        self.ends = np.array([edge.ends for edge in self.edges], dtype=np.int64).reshape(-1, 2)
        self.closed = frozenset(number for number, edge in enumerate(self.edges) if not edge.effort)
        self.neighbours: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for number, edge in enumerate(self.edges):
            for zone in set(edge.ends):
                self.neighbours[zone].append((number, edge.beyond(zone)))

    def grow(self, closed: Collection[int], start: int = ROOT, barred: Collection[int] = ()) -> Tree:
        """What these edges reach, parents first. An edge that would close a loop is left out."""
        tree, order = {start: (-1, -1)}, [start]
        for zone in order:
            for number, other in self.neighbours[zone]:
                if number in closed and other not in tree and other not in barred:
                    tree[other] = (number, zone)
                    order.append(other)
        return tree

    def path(self, tree: Tree, one: int, other: int) -> list[int]:
        """The edges between two zones with supply."""

        def to_root(zone: int) -> set[int]:
            edges = set()
            while zone != ROOT:
                edge, zone = tree[zone]
                edges.add(edge)
            return edges

        return sorted(to_root(one) ^ to_root(other))

    def positions(self, feeding: frozenset[int]) -> frozenset[int]:
        """The closed edges: those that feed, and those that nobody needs to touch since both sides are dead."""
        live = self.grow(feeding)
        return feeding | {number for number in self.closed if live.keys().isdisjoint(self.edges[number].ends)}

    def operations(self, number: int) -> list[int]:
        """The devices that change an edge's position."""
        edge = self.edges[number]
        return [it for it in edge.devices if not self.isolation.closed[it]] if edge.effort else list(edge.devices[:1])

    def devices_closed(self, closed_edges: frozenset[int]) -> Flags:
        closed = self.isolation.closed.copy()
        for number in closed_edges ^ self.closed:
            closed[self.operations(number)] = number in closed_edges
        return closed

    def islands(self, edges: Iterable[int]) -> list[int]:
        return sorted(island for number in edges if (island := self.edges[number].island) is not None)


def edges_of(tree: Tree) -> frozenset[int]:
    return frozenset(edge for edge, _ in tree.values() if edge >= 0)


def _simplified(edges: list[Edge], occupied: set[int]) -> list[Edge]:
    """An empty zone at a dead end needs no decision, and one between two switches needs only one."""
    remaining, touching = dict(enumerate(edges)), defaultdict[int, list[int]](list)
    for number, edge in remaining.items():
        for zone in edge.ends:
            touching[zone].append(number)
    waiting = list(touching)
    for zone in waiting:
        numbers = touching[zone]
        if zone in occupied or len(numbers) not in (1, 2) or len(set(numbers)) < len(numbers):
            continue
        touching[zone] = []
        first, last = remaining.pop(numbers[0]), numbers[-1]
        touching[far := first.beyond(zone)].remove(numbers[0])
        waiting.append(far)
        if len(numbers) == 2:
            second = remaining[last]
            remaining[last] = Edge(
                (far, second.beyond(zone)), first.devices + second.devices, first.effort + second.effort
            )
            touching[far].append(last)
    return list(remaining.values())
