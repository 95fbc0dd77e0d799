"""The largest initial three-phase short-circuit current at each bus, after IEC 60909.

The standard drives the fault with one equivalent source at its place, so a level follows from the impedance seen from
there. That is solved here directly: power-grid-model has neither that method nor sources of current.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.fault_impedances import series_impedances
from app.grid.infeeds import Infeed
from app.grid.network import STIFF_VA, VOLTAGE_FACTOR, Network, connected_groups, some_of
from app.grid.results import FaultLevel

_USUAL_RX_RATIO = 0.1  # of a source, in the standard and in both formats
_SOLVED_AT_ONCE = 32


def short_circuit_levels(
    network: Network, closed: Flags, buses: Sequence[int] | None
) -> tuple[list[FaultLevel], list[Notice]]:
    """The level is None at a bus without supply, and right at a source of unknown strength."""
    ends, rated_v = network.ends_closed(closed), network.buses.rated_v
    supplied = network.supplied(ends, network.source_bus[network.source_on])
    infeeds = [it for it in network.infeeds if supplied[it.bus]]
    counted = [it for it in infeeds if not it.problem]
    earth_va, unknown = _sources(network, {it.name for it in counted})
    current_va = np.zeros(len(counted))
    for number, infeed in enumerate(counted):
        earth_va[infeed.bus] += infeed.admittance_s * rated_v[infeed.bus] ** 2
        current_va[number] = np.sqrt(3) * infeed.current_a * rated_v[infeed.bus]

    at = np.flatnonzero(network.buses.in_service) if buses is None else np.array(buses, dtype=np.int64)
    node, factors = _factorised(network, np.asarray(ends.all(axis=1)), supplied, earth_va)
    fed = node[[it.bus for it in counted]]
    own = _own_impedances(factors, np.union1d(node[at], fed[current_va > 0]))
    angle_rad = np.array([it.angle_rad for it in counted])
    injected = np.zeros(len(own), dtype=complex)
    np.add.at(injected, fed, current_va * np.exp(1j * np.where(np.isnan(angle_rad), -np.angle(own[fed]), angle_rad)))
    power_va: Floats = (VOLTAGE_FACTOR + np.abs(factors.solve(injected)[node[at]])) / np.abs(own[node[at]])
    is_known = supplied[at] & ~np.isin(node[at], node[network.source_bus[unknown]]) & (power_va < STIFF_VA / 1e4)
    levels: list[FaultLevel] = [
        {
            "element": network.buses.names[bus],
            "current_ka": float(power / np.sqrt(3) / rated_v[bus] / 1e3) if known else None,
            "power_mva": float(power / 1e6) if known else None,
        }
        for bus, power, known in zip(at, power_va, is_known, strict=True)
    ]
    return levels, _caveats(network, unknown, infeeds, supplied)


def _sources(network: Network, machines: set[str]) -> tuple[Complexes, Flags]:
    """Their admittance at each bus, and which have no strength. A slack generator counts as the machine that it is."""
    sources = (network.components | network.for_short_circuit)["source"]
    is_grid = network.source_on & np.array([name not in machines for name in network.source_names])
    strength_va = np.fmin(sources["sk"], STIFF_VA)
    rx = np.nan_to_num(sources["rx_ratio"], nan=_USUAL_RX_RATIO)
    earth_va = np.zeros(len(network.buses.names), dtype=complex)
    np.add.at(earth_va, network.source_bus, is_grid * strength_va / VOLTAGE_FACTOR * np.hypot(rx, 1) / (rx + 1j))
    return earth_va, is_grid & (strength_va >= STIFF_VA)


def _factorised(network: Network, is_closed: Flags, supplied: Flags, earth_va: Complexes) -> tuple[Ints, Any]:
    """Each bus' node, which ideal links share, and the nodes' admittance matrix in per unit of 1 VA."""
    impedance_ohm, ratio = series_impedances(network)
    ends, rated_v = network.branches.ends, network.buses.rated_v
    is_live = is_closed & supplied[ends[:, 0]]
    node = connected_groups(len(rated_v), ends[is_live & (impedance_ohm == 0)])
    is_live &= impedance_ohm != 0
    (one, other), (from_v, to_v) = node[ends[is_live]].T, rated_v[ends[is_live]].T
    series, turns = to_v**2 / impedance_ohm[is_live], ratio[is_live] * to_v / from_v
    # A bus without supply is earthed, only to keep the matrix regular.
    values = [series / turns**2, series, -series / turns, -series / turns, np.where(supplied, earth_va, 1)]
    places = np.concatenate([one, other, one, other, node]), np.concatenate([one, other, other, one, node])
    try:
        return node, splu(coo_array((np.concatenate(values), places)).tocsc(), permc_spec="MMD_AT_PLUS_A")
    except RuntimeError:
        raise InvalidInputError(
            "faults: the network's equations are singular. Check for impedances near zero."
        ) from None


def _own_impedances(factors: Any, nodes: Ints) -> Complexes:
    """The diagonal of the inverse, at these nodes."""
    own = np.zeros(factors.shape[0], dtype=complex)
    for first in range(0, len(nodes), _SOLVED_AT_ONCE):
        some = nodes[first : first + _SOLVED_AT_ONCE]
        probes = np.zeros((len(own), len(some)), dtype=complex, order="F")
        probes[some, np.arange(len(some))] = 1
        own[some] = factors.solve(probes)[some, np.arange(len(some))]
    return own


def _caveats(network: Network, unknown: Flags, infeeds: list[Infeed], supplied: Flags) -> list[Notice]:
    notices, injections = [], network.injections
    if names := [network.source_names[place] for place in np.flatnonzero(unknown)]:
        field = "sk" if network.format == "power-grid-model" else "s_sc_max_mva"
        detail = f"{some_of(names)} have no {field} and count as infinitely strong, so the levels are too high."
        notices.append(Notice("source_strength_unknown", detail))
    described, left_out = {it.name for it in infeeds}, defaultdict(list)
    for infeed in infeeds:
        if infeed.problem and infeed.name not in network.source_names:
            left_out[infeed.problem].append(infeed.name)
    for place in np.flatnonzero((injections.kind != "load") & injections.in_service & supplied[injections.bus]):
        if injections.names[place] not in described and injections.names[place] not in network.hidden:
            left_out["no fault data"].append(injections.names[place])
    for place in np.flatnonzero(injections.in_service & supplied[injections.bus]):
        if injections.names[place].startswith(("ward:", "xward:")) and injections.names[place] not in network.hidden:
            left_out["an equivalent"].append(injections.names[place])
    if left_out:
        causes = "; ".join(f"{some_of(names)} ({problem})" for problem, names in left_out.items())
        notices.append(Notice("generators_not_counted", f"The levels are too low by what these add: {causes}."))
    if units := [it.name for it in infeeds if it.has_unit_transformer]:
        detail = f"{some_of(units)} and their unit transformers are corrected apart, by K_G and K_T, and not by K_S."
        notices.append(Notice("power_station_unit", detail))
    return notices
