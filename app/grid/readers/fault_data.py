"""The fields that only fault levels need. A gap in them refuses no file: it is named when levels are asked for."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from app.core.errors import InvalidInputError
from app.grid.infeeds import Infeed
from app.grid.network import VOLTAGE_FACTOR
from app.grid.readers.builder import Builder
from app.grid.readers.rows import Row, rows_of

_TABLES = ("gen", "sgen", "asymmetric_sgen", "storage", "motor")


class _GapError(Exception):
    """Names the columns that are empty or unusable."""


def pandapower_infeeds(builder: Builder, net: dict[str, Any]) -> tuple[Infeed, ...]:
    infeeds = []
    for row in (row for table in _TABLES for row in rows_of(net, table) if row.flag("in_service", True)):
        bus, rated_v, _ = builder.bus_at(row.reference("bus"), row.name)
        infeed = Infeed(row.name, bus)
        try:
            infeeds.append(_model_of(row)(infeed, row, rated_v))
        except _GapError as gap:
            infeeds.append(replace(infeed, problem=f"no usable {gap}"))
    return tuple(infeeds)


def corrected_transformer(row: dict[str, Any]) -> dict[str, float]:
    """A power-grid-model transformer's impedance, times K_T."""
    resistance = row["pk"] / row["sn"] if row["sn"] > 0 else 0
    factor = 0.95 * VOLTAGE_FACTOR / (1 + 0.6 * math.sqrt(max(row["uk"] * row["uk"] - resistance * resistance, 0)))
    return {"uk": row["uk"] * factor, "pk": row["pk"] * factor}


def _model_of(row: Row) -> Callable[[Infeed, Row, float], Infeed]:
    by_table = {"gen": _synchronous, "motor": _motor}
    by_type = {"async": _asynchronous, "async_doubly_fed": _doubly_fed}
    return by_table.get(row.table) or by_type.get(row.text("generator_type"), _inverter)


def _number(row: Row, column: str, default: float = math.nan) -> float:
    try:
        return row.number(column, default)
    except InvalidInputError:
        return math.nan


def _needed(row: Row, *columns: str) -> list[float]:
    values = [_number(row, column) for column in columns]
    may_be_zero = ("rx", "rdss_ohm", "k")
    gaps = [
        column
        for column, value in zip(columns, values, strict=True)
        if not (value > 1e-9 or (value >= 0 and column in may_be_zero)) or (column.startswith("cos") and value > 1)
    ]
    if gaps:
        raise _GapError(", ".join(gaps))
    return values


def _behind(infeed: Infeed, impedance_ohm: float, rx: float) -> Infeed:
    return replace(infeed, admittance_s=math.hypot(rx, 1) / (impedance_ohm * complex(rx, 1)))


def _synchronous(infeed: Infeed, row: Row, bus_v: float) -> Infeed:
    kv, mva, reactance_pu, ohm, cos_phi = _needed(row, "vn_kv", "sn_mva", "xdss_pu", "rdss_ohm", "cos_phi")
    if not (regulated := 1 + _number(row, "pg_percent", 0) / 100) > 0:
        raise _GapError("pg_percent")
    k_g = bus_v / (1e3 * kv * regulated) * VOLTAGE_FACTOR / (1 + reactance_pu * math.sqrt(1 - cos_phi**2))
    return replace(
        infeed,
        admittance_s=1 / (k_g * complex(ohm, reactance_pu * kv**2 / mva)),
        has_unit_transformer=bool(row.text("power_station_trafo")),
    )


def _motor(infeed: Infeed, row: Row, _: float) -> Infeed:
    columns = ("vn_kv", "pn_mech_mw", "efficiency_n_percent", "cos_phi_n", "lrc_pu", "rx")
    kv, mw, efficiency_pct, cos_phi, locked_rotor_pu, rx = _needed(row, *columns)
    return _behind(infeed, kv**2 * efficiency_pct / 100 * cos_phi / mw / locked_rotor_pu, rx)


def _asynchronous(infeed: Infeed, row: Row, bus_v: float) -> Infeed:
    mva, locked_rotor_pu, rx = _needed(row, "sn_mva", "lrc_pu", "rx")
    return _behind(infeed, bus_v**2 / (1e6 * mva * locked_rotor_pu), rx)


def _doubly_fed(infeed: Infeed, row: Row, bus_v: float) -> Infeed:
    kappa, peak_ka, rx = _needed(row, "kappa", "max_ik_ka", "rx")
    return _behind(infeed, math.sqrt(2 / 3) * kappa * bus_v / (1e3 * peak_ka), rx)


def _inverter(infeed: Infeed, row: Row, bus_v: float) -> Infeed:
    if row.table == "sgen" and row.cells.get("current_source") in (False,):
        raise _GapError("generator_type, and current_source is false")
    mva, multiple = _needed(row, "sn_mva", "k")
    angle_rad = math.radians(_number(row, "current_angle_degree"))
    return replace(infeed, current_a=multiple * 1e6 * mva / (math.sqrt(3) * bus_v), angle_rad=angle_rad)
