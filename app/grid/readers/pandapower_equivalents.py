"""pandapower's shunts, and its equivalents of what lies outside the network."""

import math

from app.core.errors import InvalidInputError
from app.grid.readers.builder import Builder, Injection
from app.grid.readers.pandapower_taps import StepTable
from app.grid.readers.rows import Row


def add_shunt(builder: Builder, row: Row, table: StepTable) -> None:
    bus, rated_v, _ = builder.bus_at(row.reference("bus"), row.name)
    plate, steps = row, row.number("step", 1)
    if row.flag("step_dependency_table") and row.flag("in_service", True):
        plate, steps = (table.at(row, "step"), 1) if steps or table.has(row, "step") else (row, 0)
    power_mva = steps * complex(plate.number("p_mw", 0), plate.number("q_mvar"))
    _add_admittance(builder, row, row.name, bus, power_mva, 1e3 * row.number("vn_kv", rated_v / 1e3, positive=True))


def add_ward(builder: Builder, row: Row) -> None:
    """The constant power is a load of the ward's name. An xward also holds a voltage behind an impedance."""
    bus, rated_v, in_service = builder.bus_at(row.reference("bus"), row.name)
    in_service &= row.flag("in_service", True)
    power_va = 1e6 * complex(row.number("ps_mw", 0), row.number("qs_mvar", 0))
    shunt_mva = complex(row.number("pz_mw", 0), row.number("qz_mvar", 0))
    if row.table == "xward" and in_service:
        r_ohm, x_ohm, held_pu = row.number("r_ohm"), row.number("x_ohm"), row.number("vm_pu", positive=True)
        if not x_ohm:
            raise InvalidInputError(f"{row.name}: x_ohm is 0, so it can hold no voltage. Give its reactance.")
        inner, branch, source = builder.inner_bus(row.name, rated_v), f"{row.name}/impedance", f"{row.name}/source"
        _add_series(builder, branch, bus, inner, complex(r_ohm, x_ohm), complex(r_ohm, x_ohm), 0j)
        builder.injections.append(Injection(source, "generator", inner, True, 0j, held_voltage_pu=held_pu))
        builder.hidden |= {branch, source}
    _add_admittance(builder, row, f"{row.name}/shunt", bus, shunt_mva, rated_v)
    builder.injections.append(Injection(row.name, "load", bus, in_service, power_va))


def add_impedance(builder: Builder, row: Row) -> None:
    (one, one_v, _), (other, other_v, _) = (
        builder.bus_at(row.reference(end), row.name) for end in ("from_bus", "to_bus")
    )
    base_ohm = other_v**2 / (1e6 * row.number("sn_mva", positive=True))
    series_pu = complex(row.number("rft_pu"), row.number("xft_pu"))
    shunt_pu = complex(row.number("gf_pu", 0), row.number("bf_pu", 0))
    backwards = complex(row.number("rtf_pu", series_pu.real), row.number("xtf_pu", series_pu.imag))
    far_shunt = complex(row.number("gt_pu", shunt_pu.real), row.number("bt_pu", shunt_pu.imag))
    if abs(backwards - series_pu) > 1e-6 * abs(series_pu) or abs(far_shunt - shunt_pu) > 1e-6 * abs(shunt_pu):
        raise InvalidInputError(
            f"{row.name} differs by direction, which cannot be modelled. Give it the same values from both ends."
        )
    series_ohm, shunt_s = series_pu * base_ohm, 2 * shunt_pu / base_ohm
    if one_v == other_v:
        zero_ohm = complex(row.number("rft0_pu", 0), row.number("xft0_pu", 0)) * base_ohm
        _add_series(builder, row.name, one, other, series_ohm, zero_ohm, shunt_s)
    else:
        values = {"r1": series_ohm.real, "x1": series_ohm.imag, "g1": shunt_s.real, "b1": shunt_s.imag}
        nodes = {"from_node": one, "to_node": other, "k": 1, "theta": 0, "sn": 0}
        builder.branch("generic_branch", row.name, nodes | values, (0, 0))
    builder.device(row.name, row.name, (True, True), row.flag("in_service", True), is_switch=False)


def _add_series(
    builder: Builder, name: str, one: int, other: int, series_ohm: complex, zero_ohm: complex, shunt_s: complex
) -> None:
    b_s = shunt_s.imag or 1e-12 * bool(shunt_s.real)  # the conductance is given as a loss angle
    attributes = {"from_node": one, "to_node": other, "r1": series_ohm.real, "x1": series_ohm.imag}
    attributes |= {"c1": b_s / (math.tau * builder.frequency_hz), "tan1": b_s and shunt_s.real / b_s}
    builder.branch("line", name, attributes | {"r0": zero_ohm.real, "x0": zero_ohm.imag, "c0": 0, "tan0": 0}, (0, 0))


def _add_admittance(builder: Builder, row: Row, name: str, bus: int, power_mva: complex, at_v: float) -> None:
    g, b = 1e6 * power_mva.real / at_v**2, -1e6 * power_mva.imag / at_v**2
    attributes = {"node": bus, "status": row.flag("in_service", True), "g1": g, "b1": b, "g0": g, "b0": b}
    builder.add("shunt", name, attributes, short_circuit={"status": 0})
