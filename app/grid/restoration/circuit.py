"""A network in the per-unit terms of the sweep. Each generator that can form an island gets a source and a branch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.grid.network import BRANCH_COMPONENTS, Network
from app.grid.restoration.graph import ZoneGraph

BASE_VA = 1e6
LARGE_BUSES = 500  # beyond this, spurs without a switch are folded into the bus that they hang on


@dataclass(frozen=True)
class Circuit:
    firsts: Ints
    links: Ints
    roots: Ints
    roots_pu: Floats
    impedance: Complexes
    ratio: Floats
    shunt: Complexes
    pct_per_pu: Floats  # of each branch's current
    host: Ints  # the bus that stands for each bus: itself, or the one that its spur hangs on
    buses: Ints  # those that stand for themselves
    branches: Ints  # those between them that can conduct

    @classmethod
    def of(cls, network: Network, graph: ZoneGraph, generators: Ints) -> "Circuit":
        isolation, bus_count, islands = graph.isolation, len(network.buses.names), len(generators)
        rated_v, real_ends, always = network.buses.rated_v, network.branches.ends, len(graph.edges)
        formers = bus_count + np.arange(islands)
        ends = np.vstack([real_ends, np.column_stack([formers, network.injections.bus[generators]])])
        gates = np.append(np.where(network.ends_closed(isolation.closed).all(axis=1), always, -1), np.full(islands, -1))
        for number, edge in enumerate(graph.edges):
            gates[
                network.devices.branch[list(edge.devices)] if edge.island is None else len(real_ends) + edge.island
            ] = number
        host = np.arange(bus_count + islands)
        if bus_count > LARGE_BUSES:
            kept = np.concatenate([ends[(gates >= 0) & (gates < always)].ravel(), network.source_bus])
            host = _hosts(ends[gates == always], np.isin(host, kept))
        used = np.flatnonzero((gates >= 0) & (host[ends] == ends).all(axis=1))
        starts = ends[used].T.ravel()
        links = np.column_stack(
            [ends[used].T[::-1].ravel(), np.tile(used, 2), np.tile(gates[used], 2), np.repeat([1, 0], len(used))]
        )

        parts = [
            _electrics(kind, network.components[kind], network)
            for kind in BRANCH_COMPONENTS
            if kind in network.components
        ]
        impedance_ohm, ratio, admittance_s = (
            np.concatenate([[], *(part[column] for part in parts)]) for column in range(3)
        )
        base_ohm = rated_v**2 / BASE_VA
        shunt = np.zeros(bus_count + islands, dtype=complex)
        np.add.at(shunt, host[real_ends], (np.conj(admittance_s) * base_ohm[real_ends[:, 1]] / 2)[:, None])
        for row in network.components.get("shunt", ()):
            shunt[host[row["node"]]] += row["status"] * complex(row["g1"], -row["b1"]) * base_ohm[row["node"]]
        rated_pu = network.branches.rated_a * np.sqrt(3) * rated_v[real_ends] / BASE_VA
        rated_pu = np.append(
            np.minimum(rated_pu[:, 0] * ratio, rated_pu[:, 1]), network.injections.dispatchable_w[generators] / BASE_VA
        )
        sources = network.components["source"][isolation.sources_on]
        sources = sources[np.unique(sources["node"], return_index=True)[1]]
        return cls(
            np.searchsorted(np.sort(starts), np.arange(bus_count + islands + 1)),
            np.ascontiguousarray(links[np.argsort(starts, kind="stable")], dtype=np.int64),
            np.append(sources["node"], formers).astype(np.int64),
            np.append(sources["u_ref"], np.ones(islands)),
            np.append(impedance_ohm / base_ohm[real_ends[:, 1]], np.zeros(islands)).astype(complex),
            np.append(ratio, np.ones(islands)),
            shunt,
            100 / rated_pu,
            host,
            np.unique(host),
            used,
        )


def _hosts(ends: Ints, is_kept: Flags) -> Ints:
    """
    >>> _hosts(np.array([[0, 1], [1, 2], [1, 3], [3, 4]]), np.array([1, 0, 1, 0, 0], dtype=bool)).tolist()
    [0, 1, 2, 1, 1]
    """
    host, folded = np.arange(len(is_kept)), []
    while (is_tip := ((np.bincount(ends.ravel(), minlength=len(host)) == 1) & ~is_kept)[ends]).any():
        loose = is_tip.any(axis=1)
        folded.append(np.where(is_tip[loose, :1], ends[loose], ends[loose, ::-1]))
        ends = ends[~loose]
    for pairs in reversed(folded):
        host[pairs[:, 0]] = host[pairs[:, 1]]
    return host


def _electrics(kind: str, rows: Any, network: Network) -> tuple[Any, Any, Any]:
    """Series impedance, ratio beyond that of the buses, and shunt admittance. Near enough will do."""
    ones = np.ones(len(rows))
    if kind == "line":
        return rows["r1"] + 1j * rows["x1"], ones, 2 * np.pi * network.frequency_hz * rows["c1"] * (rows["tan1"] + 1j)
    if kind == "asym_line":
        return rows["r_aa"] - rows["r_ba"] + 1j * (rows["x_aa"] - rows["x_ba"]), ones, 0 * ones
    if kind == "generic_branch":
        return rows["r1"] + 1j * rows["x1"], np.nan_to_num(rows["k"], nan=1), rows["g1"] + 1j * rows["b1"]
    if kind == "link":
        return 0 * ones, ones, 0 * ones
    neutral = np.where(rows["tap_nom"] == -128, 0, rows["tap_nom"]).astype(float)
    steps = np.where(rows["tap_pos"] == -128, 0, rows["tap_pos"] - neutral) * np.where(
        rows["tap_max"] < rows["tap_min"], -1, 1
    )
    u1, u2 = (rows[f"u{side + 1}"] + (rows["tap_side"] == side) * steps * rows["tap_size"] for side in (0, 1))
    resistance = rows["pk"] / rows["sn"]
    reactance = np.sign(rows["uk"]) * np.sqrt(np.maximum(rows["uk"] ** 2 - resistance**2, 0))
    impedance_ohm = (resistance + 1j * reactance) * u2**2 / rows["sn"]
    rated_v = network.buses.rated_v
    return impedance_ohm, u1 / u2 * rated_v[rows["to_node"]] / rated_v[rows["from_node"]], rows["p0"] / u2**2
