"""Puts the operations in a safe order, and checks the network after each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.core.errors import FeedercastError
from app.grid.limits import Assessment
from app.grid.restoration.graph import Tree
from app.grid.restoration.problem import Configuration, Dispatch, Problem


@dataclass(frozen=True)
class Operation:
    edge: int
    closes: bool
    makes_loop: bool
    interrupts: bool  # load that has supply both before and after the plan
    outcome: Assessment


def in_order(problem: Problem, goal: Configuration) -> Iterator[Operation]:
    """Load is moved before more is picked up, and without a break wherever the loop that this takes is safe."""
    graph, closed = problem.graph, problem.graph.closed
    target, finally_live = graph.positions(goal.feeding), graph.grow(goal.feeding).keys()
    staying = graph.grow(closed).keys() & finally_live
    while closed != target:
        live = graph.grow(closed)
        number, makes_loop = _next(problem, closed, target, live, set(staying), goal.dispatch)
        closed ^= {number}
        outcome = problem.assess(closed, goal.dispatch, problem.cases_va[:1])
        require_fault_dead(problem, closed, outcome)
        lost = live.keys() - graph.grow(closed).keys()
        yield Operation(number, number in closed, makes_loop, bool(lost & finally_live), outcome)


def _next(
    problem: Problem, closed: frozenset[int], target: frozenset[int], live: Tree, staying: set[int], dispatch: Dispatch
) -> tuple[int, bool]:
    graph = problem.graph
    to_open, to_close = sorted(closed - target), sorted(target - closed)
    finally_live = graph.grow(target).keys()
    for number in to_open:
        if finally_live.isdisjoint(live.keys() - graph.grow(closed - {number}).keys()):
            return number, False
    live_ends = {number: sum(zone in live for zone in graph.edges[number].ends) for number in to_close}
    for number in to_close:
        ends_a_break = live_ends[number] == 1 and not staying.isdisjoint(
            graph.grow(closed | {number}).keys() - live.keys()
        )
        if live_ends[number] == 0 or ends_a_break:
            return number, False
    for number in (number for number in to_close if live_ends[number] == 2):
        loop = [number, *graph.path(live, *graph.edges[number].ends)]
        # An island is not in step with the grid, so the two are never joined.
        if not graph.islands(loop):
            outcome = problem.assess(closed | {number}, dispatch, problem.cases_va[:1])
            if problem.shortfall(outcome, problem.allowance[:1])[0] <= 0:
                return number, True
        return next(each for each in loop if each in to_open), False
    return (to_close or to_open)[0], False


def require_fault_dead(problem: Problem, closed_edges: frozenset[int], outcome: Assessment) -> None:
    """A last guard, on the buses themselves rather than on the zones that the plan was made of."""
    network, isolation, supplied = problem.network, problem.graph.isolation, outcome.flows.supplied[0]
    touching = network.ends_closed(problem.graph.devices_closed(closed_edges)) & supplied[network.branches.ends]
    if np.any(supplied & isolation.faulted_buses) or touching[isolation.faulted_branches].any():
        raise FeedercastError("The plan would energise the fault, and was withheld. Please report this network.")
