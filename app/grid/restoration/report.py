"""A plan as the fields of a Restoration."""

from typing import Literal

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.notices import Notice
from app.grid.limits import Assessment
from app.grid.network import some_of
from app.grid.power_flow import Flows
from app.grid.restoration.problem import Configuration, Problem
from app.grid.restoration.sequence import in_order, require_fault_dead
from app.grid.results import Dispatch, Plan, SwitchStep, Unsupplied, Violation
from app.grid.tap_report import describe_taps, tap_notices

VIOLATIONS_A_STEP = 5


def describe_plan(
    problem: Problem,
    plan: Configuration,
    final: Assessment,
    times: list[str | None],
    demand_kw: Floats,
    had_supply: Flags,
) -> tuple[Plan, list[Notice]]:
    network, isolation, injections = problem.network, problem.graph.isolation, problem.network.injections
    is_load = (injections.kind == "load") & injections.in_service
    customers = np.nan_to_num(injections.customers, nan=1)
    is_off, was_on = is_load & ~final.flows.supplied[0, injections.bus], had_supply[injections.bus]
    reachable = np.isin(problem.graph.zone_of_bus, list(problem.graph.grow(range(len(problem.graph.edges)))))
    reasons = np.select(
        [isolation.faulted_buses[injections.bus], ~reachable[injections.bus], was_on],
        ["faulted_zone", "no_path", "shed"],
        "limits",
    )
    steps, dispatch = _steps(problem, plan, demand_kw * is_load, final.flows)
    violations = final.violations(times, of_supply=False)
    taps = describe_taps(network, final.flows)
    off: list[Unsupplied] = [
        {
            "element": injections.names[at],
            "demand_kw": demand_kw[at],
            "customers": round(customers[at]),
            "reason": reasons[at].item(),
        }
        for at in np.flatnonzero(is_off)
    ]
    return {
        "steps": steps,
        "dispatch": dispatch,
        "switch_operations": len(steps),
        "isolation_operations": len(isolation.opened),
        "unsupplied_kw": float(demand_kw[is_off].sum()),
        "restored_kw": float(demand_kw[is_load & ~is_off & ~was_on].sum()),
        "customers_off": round(customers[is_off].sum()),
        "unsupplied": off,
        "unsupplied_buses": [
            network.buses.names[bus] for bus in np.flatnonzero(~final.flows.supplied[0] & network.buses.in_service)
        ],
        **final.overall(),
        "max_current_a": float(
            np.fmax.reduce(
                final.flows.current_a[:, np.isin(network.branches.component, ("line", "asym_line"))],
                axis=None,
                initial=0,
            )
        ),
        "taps": taps,
        "violations": violations,
    }, _notices(problem, off, dispatch, violations, steps) + tap_notices(taps)


def _steps(
    problem: Problem, plan: Configuration, load_kw: Floats, final: Flows
) -> tuple[list[SwitchStep], list[Dispatch]]:
    network, graph, injections = problem.network, problem.graph, problem.network.injections

    def step(device: int, closes: bool, stage: Literal["isolation", "restoration"]) -> SwitchStep:
        return {
            "element": network.devices.names[device],
            "action": "close" if closes else "open",
            "stage": stage,
            "loop": False,
            "interrupts": False,
            "unsupplied_kw": None,
            "min_voltage_pu": None,
            "max_voltage_pu": None,
            "max_loading_pct": None,
            "violations": [],
        }

    def after(last: SwitchStep, outcome: Assessment) -> SwitchStep:
        off_kw = float(load_kw[~outcome.flows.supplied[0, injections.bus]].sum())
        return {
            **last,
            **outcome.overall(),
            "unsupplied_kw": off_kw,
            "violations": outcome.violations([None], of_supply=False)[:VIOLATIONS_A_STEP],
        }

    def setting(generator: int, mode: Literal["rescheduled", "island"], power_w: float) -> Dispatch:
        return {
            "element": injections.names[generator],
            "mode": mode,
            "power_kw": power_w / 1e3,
            "after_step": len(steps),
        }

    steps = [step(device, False, "isolation") for device in graph.isolation.opened]
    isolated = problem.assess(graph.closed, frozenset(), problem.cases_va[:1])
    require_fault_dead(problem, graph.closed, isolated)
    if steps:
        steps[-1] = after(steps[-1], isolated)
    dispatch = [
        setting(it, "rescheduled", share * injections.dispatchable_w[it]) for it, share in sorted(plan.dispatch)
    ]
    for operation in in_order(problem, plan):
        if (island := graph.edges[operation.edge].island) is not None:
            most_w = np.nanmax(final.source_va[:, len(network.source_names) + island].real.sum(axis=1))
            dispatch.append(setting(problem.solver.island_generators[island], "island", float(most_w)))
        else:
            steps += [step(device, operation.closes, "restoration") for device in graph.operations(operation.edge)]
            steps[-1] = after(steps[-1], operation.outcome) | {
                "loop": operation.makes_loop,
                "interrupts": operation.interrupts,
            }
    return steps, dispatch


def _notices(
    problem: Problem,
    off: list[Unsupplied],
    dispatch: list[Dispatch],
    violations: list[Violation],
    steps: list[SwitchStep],
) -> list[Notice]:
    network, isolation = problem.network, problem.graph.isolation
    tripped = [
        name for name, lost in zip(network.source_names, network.source_on & ~isolation.sources_on, strict=True) if lost
    ]
    islands = [each["element"] for each in dispatch if each["mode"] == "island"]
    why = {
        "faulted_zone": "lie in the faulted zone, and stay off until the repair",
        "no_path": "have no switch that leads to any supply",
        "limits": "cannot be carried within the limits",
        "shed": "have supply once the fault is isolated, and are switched off to serve more, or more important, load",
    }
    notices = [
        Notice(f"unsupplied_{reason}", f"{some_of(names)} {text}.")
        for reason, text in why.items()
        if (names := [each["element"] for each in off if each["reason"] == reason])
    ]
    others = {
        "source_tripped": (
            tripped,
            f"No switch parts the fault from {some_of(tripped)}, which must stay off. See `switchable`.",
        ),
        "island": (islands, f"Make sure that {some_of(islands)} can hold frequency and protection on their own."),
        "standing_violations": (
            violations,
            "Some limits are passed even with the fault only isolated; see `violations`.",
        ),
        "momentary_violations": (
            not violations and any(it["violations"] for it in steps),
            "A limit is passed between steps; see their `violations`.",
        ),
        "momentary_loop": (
            any(it["loop"] for it in steps),
            "A step closes a loop, which the next one opens. Check that protection allows it.",
        ),
    }
    return notices + [Notice(code, detail) for code, (applies, detail) in others.items() if applies]
