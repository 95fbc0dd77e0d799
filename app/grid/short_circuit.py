"""The largest initial three-phase short-circuit current at each bus, after IEC 60909."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from power_grid_model import FaultPhase, FaultType, PowerGridModel
from power_grid_model.errors import PowerGridError

from app.core.arrays import Flags
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.network import STIFF_VA, VOLTAGE_FACTOR, Network, some_of
from app.grid.power_flow import free_id, make_array, make_model, switched
from app.grid.results import (
    FaultLevel,
)

_FAULT: dict[str, Any] = {
    "status": 1,
    "fault_type": FaultType.three_phase,
    "fault_phase": FaultPhase.abc,
    "fault_object": 0,
}
_DEFAULT_STRENGTH_VA = 1e10  # power-grid-model's


def short_circuit_levels(
    network: Network, closed: Flags, buses: Sequence[int] | None
) -> tuple[list[FaultLevel], list[Notice]]:
    """The level is None at a bus without supply, and right at a source of unknown strength."""
    ends = network.ends_closed(closed)
    components = switched(network.components | network.for_short_circuit, network, ends)
    sources = components["source"] = components["source"].copy()
    notices = _caveats(network, sources)
    sources["u_ref"] = VOLTAGE_FACTOR
    sources["sk"] = np.nan_to_num(sources["sk"], nan=_DEFAULT_STRENGTH_VA) / _source_excess()
    at = np.flatnonzero(network.buses.in_service) if buses is None else np.array(buses, dtype=np.int64)
    model = make_model(components | {"fault": make_array("fault", free_id(components), 1, **_FAULT)}, network)
    output = model.calculate_short_circuit(
        update_data={"fault": {"fault_object": at.astype(np.int32)[:, None]}},
        output_component_types={"fault": ["i_f"]},
        continue_on_batch_error=True,
    )
    # The standard drives the fault with c times the bus' rated voltage, whatever the transformers' ratios make of it.
    try:
        idle_pu = model.calculate_power_flow(calculation_method="linear")["node"]["u_pu"][at]
    except PowerGridError:
        raise InvalidInputError(
            "faults: the network's equations are singular. Check for impedances near zero."
        ) from None
    current_a = output["fault"]["i_f"].max(axis=2)[:, 0] * VOLTAGE_FACTOR / np.where(idle_pu > 0, idle_pu, np.nan)
    if model.batch_error is not None:
        current_a[model.batch_error.failed_scenarios] = np.nan
    power_va = np.sqrt(3) * current_a * network.buses.rated_v[at]
    is_known = power_va < STIFF_VA / 1e4
    levels: list[FaultLevel] = [
        {
            "element": network.buses.names[bus],
            "current_ka": float(current / 1e3) if known else None,
            "power_mva": float(power / 1e6) if known else None,
        }
        for bus, current, power, known in zip(at, current_a, power_va, is_known, strict=True)
    ]
    return levels, notices


@cache
def _source_excess() -> float:
    """What a source delivers into a fault, over its short-circuit power: 1.1 in power-grid-model 1.12, and 1 later."""
    components: Any = {
        "node": make_array("node", 0, 1, u_rated=1e4),
        "source": make_array("source", 1, 1, node=0, status=1, u_ref=1, sk=1e8),
        "fault": make_array("fault", 2, 1, **_FAULT),
    }
    output: Any = PowerGridModel(components).calculate_short_circuit(short_circuit_voltage_scaling="maximum")
    return float(output["fault"]["i_f"].max() * np.sqrt(3) * 1e4 / 1e8)


def _caveats(network: Network, sources: Any) -> list[Notice]:
    notices = []
    if unknown := [name for name, row in zip(network.source_names, sources, strict=True) if row["sk"] >= STIFF_VA]:
        detail = f"{some_of(unknown)} have no s_sc_max_mva and count as infinitely strong, so the levels are too high."
        notices.append(Notice("source_strength_unknown", detail))
    if ((network.injections.kind != "load") & network.injections.in_service).any():
        notices.append(
            Notice("generators_not_counted", "Short-circuit levels leave out what generators and storage add.")
        )
    return notices
