"""A state estimate for a network whose taps move."""

from collections.abc import Sequence
from dataclasses import replace

from app.core.arrays import Complexes, Flags, Floats
from app.core.notices import Notice
from app.grid.estimation import Measurement, estimate_state
from app.grid.network import Network, some_of
from app.grid.power_flow import Flows, PowerFlow
from app.grid.regulators import at_notches


def estimate_with_taps(
    network: Network, closed: Flags, power_va: Complexes, std_w: Floats, measurements: Sequence[Measurement]
) -> tuple[Flows, list[float], list[Notice]]:
    """The taps stand where the regulators would put them: first for the expected loads, then for the estimated ones."""
    if not network.regulators:
        return *estimate_state(network, closed, power_va, std_w, measurements), []
    solver, loading_va = PowerFlow(network), power_va[None]
    for _ in range(2):
        regulated = solver.solve_switching(loading_va, closed[None])
        tapped = replace(network, components=at_notches(network.components, network.regulators, regulated.notches[0]))
        flows, values = estimate_state(tapped, closed, power_va, std_w, measurements)
        loading_va = flows.power_va
    detail = (
        f"The taps of {some_of([it.element for it in network.regulators])} are not measured. They were taken where "
        "their regulators would put them; see `taps`."
    )
    flows = replace(flows, notches=regulated.notches, tap_states=regulated.tap_states)
    return flows, values, [Notice("taps_assumed", detail)]
