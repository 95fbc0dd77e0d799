"""Weighted least-squares state estimation, with forecasts standing in for the loads that nobody measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from power_grid_model import MeasuredTerminalType
from power_grid_model.errors import PowerGridError

from app.core.arrays import Complexes, Flags, Floats
from app.core.errors import InvalidInputError
from app.grid.network import BRANCH_COMPONENTS, Components, Network
from app.grid.power_flow import Flows, free_id, make_array, make_model, read_flows, switched

SOURCE_STD_PU = 0.02
_HELD_STD_PU = 0.002
_UNKNOWN_VA = 1e9


@dataclass(frozen=True)
class Measurement:
    element: str
    quantity: str  # voltage_pu, p_kw or q_kvar
    value: float
    std: float
    side: str = "from"


@dataclass(frozen=True)
class _Sensor:
    """Where a measurement sits, in the terms of power-grid-model."""

    component: str
    row: int
    attribute: str
    factor: float  # from the measurement's unit and sign
    terminal: MeasuredTerminalType | None = None


def estimate_state(
    network: Network, closed: Flags, power_va: Complexes, std_w: Floats, measurements: Sequence[Measurement]
) -> tuple[Flows, list[float]]:
    """Also what the estimate makes of each measured quantity."""
    injections, ends = network.injections, network.ends_closed(closed)
    supplied = network.supplied(ends, network.source_bus[network.source_on])
    components = switched(network.components, network, ends)
    loads = {"node": injections.bus, "status": injections.in_service, "type": 0}
    components["sym_load"] = make_array("sym_load", free_id(components), len(power_va), **loads)
    sensors = [_sensor(network, each, f"measurements[{number}]") for number, each in enumerate(measurements)]
    voltages = [
        (bus, u * network.buses.rated_v[bus], SOURCE_STD_PU * network.buses.rated_v[bus])
        for bus, u in components["source"][network.source_on][["node", "u_ref"]]
    ]
    # The inside of an equivalent has a known voltage, and gives whatever reactive power that takes.
    is_inner = network.buses.is_inner[injections.bus]
    for bus, held_pu in zip(injections.bus[is_inner], injections.held_voltage_pu[is_inner], strict=True):
        voltages.append((bus, held_pu * network.buses.rated_v[bus], _HELD_STD_PU * network.buses.rated_v[bus]))
    floor_w = 1e-5 * np.abs(power_va).sum() + 1e-3
    std_var = np.where(
        injections.held_voltage_pu > 0,
        np.where(is_inner, _UNKNOWN_VA, np.abs(power_va)),
        std_w * np.maximum(np.abs(np.tan(np.angle(power_va))), 0.3).clip(max=3),
    )
    powers: list[tuple[Any, ...]] = [
        (load["id"], MeasuredTerminalType.load, va.real, va.imag, p_std + floor_w, q_std + floor_w)
        for load, va, p_std, q_std in zip(components["sym_load"], power_va, std_w, std_var, strict=True)
    ]
    for sensor, each in zip(sensors, measurements, strict=True):
        measured, value, std = (
            components[sensor.component]["id"][sensor.row],
            each.value * sensor.factor,
            each.std * abs(sensor.factor),
        )
        if sensor.terminal is None:
            voltages.append((measured, value, std))
        else:
            both = (value, 0, std, _UNKNOWN_VA) if each.quantity == "p_kw" else (0, value, _UNKNOWN_VA, std)
            powers.append((measured, sensor.terminal, *both))
    _add_sensors(components, "sym_voltage_sensor", voltages, "u_measured", "u_sigma")
    _add_sensors(
        components,
        "sym_power_sensor",
        powers,
        "measured_terminal_type",
        "p_measured",
        "q_measured",
        "p_sigma",
        "q_sigma",
    )
    output = _solve(components, network)
    solved_va = output["sym_load"]["p"] + 1j * output["sym_load"]["q"] if len(power_va) else power_va
    flows = read_flows(
        network, output, np.ones(1, dtype=bool), supplied, np.where(supplied[injections.bus], solved_va, power_va)[None]
    )
    return flows, [float(output[it.component][it.attribute][it.row] / it.factor) for it in sensors]


def _sensor(network: Network, measurement: Measurement, field: str) -> _Sensor:
    if measurement.quantity == "voltage_pu":
        bus = network.place(measurement.element, "buses", f"{field}.element")
        return _Sensor("node", bus, "u", network.buses.rated_v[bus])
    table, place = network.find(measurement.element, ("branches", "injections", "sources"), f"{field}.element")
    part = measurement.quantity[0]
    if table == "sources":
        return _Sensor("source", place, part, 1e3, MeasuredTerminalType.source)
    if table == "injections":
        sign = -1 if network.injections.kind[place] == "generator" else 1
        return _Sensor("sym_load", place, part, sign * 1e3, MeasuredTerminalType.load)
    component = str(network.branches.component[place])
    if component == "link":
        raise InvalidInputError(f"{field}: {measurement.element} is ideal, so its flow shows nothing. Leave it out.")
    if measurement.side == "to" and network.buses.is_inner[network.branches.ends[place, 1]]:
        raise InvalidInputError(
            f'{field}: {measurement.element} has three windings. Measure its first, as side "from".'
        )
    before = BRANCH_COMPONENTS[: BRANCH_COMPONENTS.index(component)]
    row = place - int(np.isin(network.branches.component, before).sum())
    return _Sensor(
        component, row, f"{part}_{measurement.side}", 1e3, MeasuredTerminalType[f"branch_{measurement.side}"]
    )


def _add_sensors(components: Components, kind: str, rows: list[Any], *attributes: str) -> None:
    if rows:
        columns = dict(zip(("measured_object", *attributes), zip(*rows, strict=True), strict=True))
        components[kind] = make_array(kind, free_id(components), len(rows), **columns)


def _with_resistive_links(components: Components, network: Network) -> Components:
    """An ideal link leaves the estimator's equations too ill-conditioned to solve."""
    links = components["link"]
    ohm = 1e-6 * network.buses.rated_v[links["from_node"]] ** 2 / 1e6
    columns = {name: links[name] for name in links.dtype.names or ()}
    branches = make_array("generic_branch", 0, len(links), **columns, r1=ohm, x1=ohm, g1=0, b1=0, k=1, theta=0, sn=0)
    both = np.concatenate([branches, components.get("generic_branch", branches[:0])]).astype(branches.dtype)
    return components | {"link": links[:0], "generic_branch": both}


def _solve(components: Components, network: Network) -> Any:
    links = components.get("link", np.empty(0))
    model = make_model(_with_resistive_links(components, network) if len(links) else components, network)
    for method in ("newton_raphson", "iterative_linear"):
        try:
            output = model.calculate_state_estimation(
                calculation_method=method, max_iterations=100, error_tolerance=1e-7
            )
        except PowerGridError:
            continue
        if len(links):
            output["link"], output["generic_branch"] = np.split(output["generic_branch"], [len(links)])
        return output
    raise InvalidInputError("The state estimate does not converge. Check the measurements' units, signs and `std`.")
