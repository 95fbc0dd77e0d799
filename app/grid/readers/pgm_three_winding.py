"""power-grid-model's three-winding transformer, split as that library splits it inside."""

import math
from typing import Any

import numpy as np
from power_grid_model import WindingType

from app.grid.readers.builder import Builder
from app.grid.readers.windings import fault_correction, impedance_pu, series_attributes, star_legs

_PAIRS = ("12", "23", "13")
_UNSET = -128


def add_three_winding(builder: Builder, name: str, row: dict[str, Any]) -> None:
    buses = [builder.bus_at(row[f"node_{side}"], name) for side in "123"]
    rated_va = [row[f"sn_{side}"] for side in "123"]
    neutral = 0 if row["tap_nom"] == _UNSET else row["tap_nom"]
    position = neutral if row["tap_pos"] == _UNSET else row["tap_pos"]
    pairs, rated_pairs = (_pairs(name, row, at, neutral) for at in (position, neutral))
    series_pu = _legs(pairs, rated_va)
    in_fault_pu = star_legs([pair * fault_correction(pair) for pair in rated_pairs], rated_va)
    star, names = builder.inner_bus(name, buses[0][1]), [name, f"{name}/2", f"{name}/3"]
    for at, side in enumerate("123"):
        attributes = {
            "from_node": buses[at][0],
            "to_node": star,
            "u1": row[f"u{side}"],
            "u2": row["u1"],
            "sn": rated_va[at],
            **series_attributes(series_pu[at], rated_va[at]),
            "i0": 0 if at else row["i0"],
            "p0": 0 if at else row["p0"],
            "winding_from": row[f"winding_{side}"] if at else WindingType.wye_n,
            "winding_to": row["winding_1"] if at else WindingType.wye_n,
            "clock": -row[f"clock_1{side}"] % 12 if at else 0,
            "r_grounding_from": row[f"r_grounding_{side}"],
            "x_grounding_from": row[f"x_grounding_{side}"],
            **dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0),
        }
        if row["tap_side"] == at:
            attributes |= {part: row[part] for part in ("tap_min", "tap_max", "tap_size")}
            attributes |= {"tap_pos": position, "tap_nom": neutral}
        in_fault = {"tap_size": 0, "i0": 0, "p0": 0, **series_attributes(in_fault_pu[at], rated_va[at])}
        rated_a = rated_va[at] / math.sqrt(3) / row[f"u{side}"]
        builder.branch("transformer", names[at], attributes, (rated_a, math.inf), short_circuit=in_fault)
    opened = [at for at, side in enumerate("123") if not row[f"status_{side}"]]
    builder.gang(name, [(leg, 0) for leg in names], len(opened) < 2)
    if len(opened) == 1:  # the other two still run, so this side needs a device of its own
        builder.device(f"{name}/side_{opened[0] + 1}", names[opened[0]], (True, False), False, is_switch=False)


def _pairs(name: str, row: dict[str, Any], position: int, neutral: int) -> list[complex]:
    """Short-circuit voltages and losses run straight from the neutral position to their values at either end."""

    def at_tap(field: str) -> float:
        ends = {row[f"tap_{end}"]: row[f"{field}_{end}"] for end in ("min", "max")}
        points = {at: row[field] if math.isnan(it) else it for at, it in ends.items()} | {neutral: row[field]}
        return float(np.interp(position, sorted(points), [points[at] for at in sorted(points)]))

    return [
        impedance_pu(name, at_tap(f"uk_{pair}"), at_tap(f"pk_{pair}") / min(row[f"sn_{side}"] for side in pair))
        for pair in _PAIRS
    ]


def _legs(pairs: list[complex], rated_va: list[float]) -> list[complex]:
    """power-grid-model splits the magnitudes, where pandapower splits the reactances."""
    sizes, losses = (star_legs([part(pair) for pair in pairs], rated_va) for part in (abs, np.real))
    return [
        complex(loss.real, math.copysign(math.sqrt(max(abs(size) ** 2 - loss.real**2, 1e-12)), size.real))
        for size, loss in zip(sizes, losses, strict=True)
    ]
