"""The state of a network at each step, and its contingencies (Hayes and Prodanovic, section III-B)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from app.core.arrays import Complexes, Flags, Floats
from app.grid.limits import STATES, Assessment, Limits
from app.grid.network import Network
from app.grid.power_flow import Flows, PowerFlow
from app.grid.results import (
    Contingency,
    Details,
    States,
    StateStep,
)
from app.grid.tap_report import describe_taps, tap_positions

CAUSES_A_STEP = 5


def demand_w(network: Network, power_va: Complexes) -> Any:
    return power_va.real[..., network.injections.kind == "load"].sum(axis=-1)


def describe_state(
    network: Network, flows: Flows, times: Sequence[str | None], limits: Limits, narrowed: Limits, details: bool
) -> States:
    """`narrowed` are the limits less their margins."""
    strict, wary = Assessment(network, flows, limits), Assessment(network, flows, narrowed)
    ranks = np.where(strict.is_sound, np.where(wary.within_limits, 0, 1), 2)
    demand_kw, causes = demand_w(network, flows.power_va) / 1e3, wary.worst_causes(CAUSES_A_STEP)
    steps: list[StateStep] = [
        {
            "time": time,
            "state": STATES[ranks[step]],
            "converged": bool(flows.converged[step]),
            **strict.overall(step),
            "demand_kw": float(demand_kw[step]),
            "unsupplied_kw": float(strict.unsupplied_kw[step].sum()),
            "causes": causes[step],
        }
        for step, time in enumerate(times)
    ]
    violations = strict.violations(times)
    violated = {(each["element"], each["kind"]) for each in violations}
    near = [each for each in wary.violations(times, of_supply=False) if (each["element"], each["kind"]) not in violated]
    dead = ~flows.supplied.all(axis=0) & network.buses.in_service
    return {
        "state": STATES[ranks.max()],
        **strict.overall(),
        "steps": steps,
        "violations": violations,
        "near_limits": near,
        "unsupplied_buses": [network.buses.names[bus] for bus in np.flatnonzero(dead)],
        "taps": describe_taps(network, flows),
        "details": _details(network, strict) if details else None,
    }


def _details(network: Network, assessment: Assessment) -> Details:
    def by_name(names: list[str], values: Floats, digits: int) -> dict[str, list[float | None]]:
        rows = zip(names, values.T.round(digits).tolist(), strict=True)
        return {name: row for name, row in rows if name not in network.hidden}

    return {
        "min_voltage_pu": by_name(network.buses.names, assessment.lowest_pu, 6),
        "max_voltage_pu": by_name(network.buses.names, assessment.highest_pu, 6),
        "loading_pct": by_name(network.branches.names, assessment.element_loading_pct, 3),
        "tap_position": tap_positions(network, assessment.flows),
    }


def contingencies(
    solver: PowerFlow,
    power_va: Complexes,
    closed: Flags,
    branches: Sequence[int] | None,
    limits: Limits,
    progress: Callable[[float], None],
) -> list[Contingency]:
    """Each branch out in turn, with no switching to make up for it; by default every line and transformer in use."""
    network, results = solver.network, list[Contingency]()
    intact = network.ends_closed(closed)
    if branches is None:
        in_use = network.branches.lead[intact.all(axis=1) & (network.branches.component != "link")]
        branches = np.unique(in_use[in_use >= 0]).tolist()
    for done, branch in enumerate(branches):
        progress(done / len(branches))
        ends = intact.copy()
        ends[network.branches.lead == branch] = False
        solver.switch(ends)
        assessment = Assessment(network, solver.solve(power_va[None]), limits)
        results.append(
            {
                "element": network.branches.names[branch],
                "name": network.labels.get(network.branches.names[branch]),
                "converged": bool(assessment.flows.converged[0]),
                "within_limits": bool(assessment.within_limits[0]),
                "taps": describe_taps(network, assessment.flows),
                "unsupplied_kw": float(assessment.unsupplied_kw.sum()),
                **assessment.overall(),
                "causes": assessment.worst_causes(CAUSES_A_STEP)[0],
            }
        )
    return sorted(results, key=lambda result: (result["within_limits"], -result["unsupplied_kw"]))
