"""From a fault to a checked plan."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from app.arrays import Complexes, Floats
from app.grid.limits import ROUNDING_PCT, Assessment, Limits
from app.grid.network import some_of
from app.grid.power_flow import Flows, PowerFlow
from app.grid.restoration.graph import ZoneGraph
from app.grid.restoration.problem import Configuration, Problem
from app.grid.restoration.search import Search
from app.grid.restoration.sequence import in_order, require_fault_dead
from app.grid.restoration.zones import Isolation
from app.grid.state import demand_w
from app.notices import Notice

MOST_ROUNDS = 5
VIOLATIONS_A_STEP = 5


@dataclass(frozen=True)
class Loading:
    """Step x injection, over the repair time."""

    times: Sequence[str | None]
    heavy_va: Complexes  # much demand and little generation
    light_va: Complexes | None = None  # the opposite, where it differs
    pickup_w: Floats | None = None  # what each load adds, if it has been off


def plan_restoration(
    solver: PowerFlow, isolation: Isolation, loading: Loading, limits: Limits, seed: int, time_used: Callable[[], float]
) -> dict[str, Any]:
    """A plan that fails at another step is made again with that step too, in half the time limit."""
    network = solver.network
    graph = ZoneGraph(network, isolation, network.injections.bus[solver.island_generators])
    had_supply = isolation.supplied(network)
    steps_va, extra_w = loading.heavy_va, np.zeros((1, 1))
    if loading.pickup_w is not None:
        extra_w = loading.pickup_w * ~had_supply[network.injections.bus]
        tangents = np.divide(steps_va.imag, steps_va.real, out=np.zeros(steps_va.shape), where=steps_va.real > 0)
        steps_va = steps_va + extra_w * (1 + 1j * tangents)
    peak = int(demand_w(network, steps_va).argmax())
    if loading.light_va is not None:
        steps_va = np.vstack([steps_va, loading.light_va])
    cases, evaluations, cut_short, best = [peak], 0, False, None
    if ((steps_va.real < 0).any() or network.injections.dispatchable_w.any()) and len(steps_va) > 1:
        cases.append(int(steps_va.real.sum(axis=1).argmin()))  # where generation is likeliest to be too much
    for _ in range(MOST_ROUNDS):
        problem = Problem(solver, graph, limits, steps_va[cases], loading.heavy_va[peak].real)
        search = Search(problem, seed, time_used if best is None else _from_now(time_used, 0.5))
        best = search.run(best)
        evaluations, cut_short = evaluations + problem.evaluations, cut_short or search.was_cut_short
        final, shortfall = _at_every_step(problem, best, steps_va)
        if shortfall.max() <= 0 or (worst := int(shortfall.argmax())) in cases:
            break
        cases.append(worst)
    else:
        best = problem.start
        final, cut_short = _at_every_step(problem, best, steps_va)[0], True
    times = [*loading.times, *loading.times][: len(steps_va)]
    demand_kw = np.maximum(loading.heavy_va[peak].real, 0) / 1e3
    result = _describe(problem, best, final, times, demand_kw, had_supply)
    restored = final.flows.supplied[0, network.injections.bus]
    return result | {
        "planned_for": times[peak],
        "cold_load_pickup_kw": float(np.sum(extra_w * restored, axis=1).max() / 1e3),
        "search": {"method": search.method, "configurations": evaluations, "cut_short": cut_short},
    }


def _from_now(time_used: Callable[[], float], share: float) -> Callable[[], float]:
    start = time_used()
    return lambda: (time_used() - start) / share


def _at_every_step(problem: Problem, plan: Configuration, steps_va: Complexes) -> tuple[Assessment, Floats]:
    assessment = problem.assess(problem.graph.positions(plan.feeding), plan.dispatch, steps_va)
    shortfall = problem.shortfall(assessment, ROUNDING_PCT)
    if len(failed := np.flatnonzero(shortfall > 0)):
        again = Assessment(problem.network, assessment.flows.at(failed), problem.limits)
        shortfall[failed] = problem.shortfall(again, problem.allowance_for(steps_va[failed]))
    return assessment, shortfall


def _describe(
    problem: Problem, plan: Configuration, final: Assessment, times: list[Any], demand_kw: Floats, had_supply: Any
) -> dict[str, Any]:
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
    off = [
        {
            "element": injections.names[at],
            "demand_kw": demand_kw[at],
            "customers": round(customers[at]),
            "reason": str(reasons[at]),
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
        "violations": violations,
        "warnings": [asdict(notice) for notice in _notices(problem, off, dispatch, violations, steps)],
    }


def _steps(problem: Problem, plan: Configuration, load_kw: Floats, final: Flows) -> tuple[list[Any], list[Any]]:
    network, graph, injections = problem.network, problem.graph, problem.network.injections
    blank: dict[str, Any] = {
        "loop": False,
        "interrupts": False,
        "unsupplied_kw": None,
        "min_voltage_pu": None,
        "max_voltage_pu": None,
        "max_loading_pct": None,
        "violations": [],
    }

    def step(device: int, closes: bool, stage: str) -> dict[str, Any]:
        return {
            "element": network.devices.names[device],
            "action": "close" if closes else "open",
            "stage": stage,
        } | blank

    def after(outcome: Assessment) -> dict[str, Any]:
        off_kw = float(load_kw[~outcome.flows.supplied[0, injections.bus]].sum())
        return outcome.overall() | {
            "unsupplied_kw": off_kw,
            "violations": outcome.violations([None], of_supply=False)[:VIOLATIONS_A_STEP],
        }

    def setting(generator: int, mode: str, power_w: float) -> dict[str, Any]:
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
        steps[-1] |= after(isolated)
    dispatch = [
        setting(it, "rescheduled", share * injections.dispatchable_w[it]) for it, share in sorted(plan.dispatch)
    ]
    for operation in in_order(problem, plan):
        if (island := graph.edges[operation.edge].island) is not None:
            most_w = np.nanmax(final.source_va[:, len(network.source_names) + island].real.sum(axis=1))
            dispatch.append(setting(problem.solver.island_generators[island], "island", float(most_w)))
        else:
            steps += [step(device, operation.closes, "restoration") for device in graph.operations(operation.edge)]
            steps[-1] |= after(operation.outcome) | {"loop": operation.makes_loop, "interrupts": operation.interrupts}
    return steps, dispatch


def _notices(
    problem: Problem, off: list[Any], dispatch: list[Any], violations: list[Any], steps: list[Any]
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
