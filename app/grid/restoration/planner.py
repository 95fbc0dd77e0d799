"""From a fault to a checked plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Complexes, Floats
from app.core.notices import Notice
from app.grid.limits import ROUNDING_PCT, Assessment, Limits
from app.grid.power_flow import PowerFlow
from app.grid.restoration.graph import ZoneGraph
from app.grid.restoration.problem import Configuration, Problem
from app.grid.restoration.report import describe_plan
from app.grid.restoration.search import Search
from app.grid.restoration.zones import Isolation
from app.grid.results import (
    SearchedPlan,
)
from app.grid.state import demand_w

MOST_ROUNDS = 5


@dataclass(frozen=True)
class Loading:
    """Step x injection, over the repair time."""

    times: Sequence[str | None]
    heavy_va: Complexes  # much demand and little generation
    light_va: Complexes | None = None  # the opposite, where it differs
    pickup_w: Floats | None = None  # what each load adds, if it has been off


def plan_restoration(
    solver: PowerFlow,
    isolation: Isolation,
    loading: Loading,
    limits: Limits,
    seed: int,
    time_used: Callable[[], float],
    on_better: Callable[[], None] = lambda: None,
) -> tuple[SearchedPlan, list[Notice]]:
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
        search = Search(problem, seed, time_used if best is None else _from_now(time_used, 0.5), on_better)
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
    plan, notices = describe_plan(problem, best, final, times, demand_kw, had_supply)
    restored = final.flows.supplied[0, network.injections.bus]
    return {
        **plan,
        "planned_for": times[peak],
        "cold_load_pickup_kw": float(np.sum(extra_w * restored, axis=1).max() / 1e3),
        "search": {"method": search.method, "configurations": evaluations, "cut_short": cut_short},
    }, notices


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
