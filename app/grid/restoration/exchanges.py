"""Looks for a way to supply the same zones that holds and is short, by exchanges of feeds and settings of generators.

An exchange that a plan can do without is seldom free to undo: something else has to move in its place, and the plans
on the way pass a limit. So this is a random walk (annealing) that is drawn to few operations and small violations.
"""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from app.grid.restoration.problem import Configuration, Problem

DISPATCH_SHARES = (0.0, 0.5, 1.0)
LAST_TEMPERATURE = 0.6  # in operations


class Schedule(NamedTuple):
    steps: int
    first_temperature: float
    fines: tuple[float, float]  # operations for the root of a point of violation; each walk draws its own


RELIEVING = Schedule(600, 3.0, (2.5, 4.0))  # spends operations freely to get within the limits
SHORTENING = Schedule(400, 0.9, (0.6, 1.6))
AFRESH = Schedule(900, 1.0, (1.0, 3.0))


def walk(problem: Problem, current: Configuration, schedule: Schedule, draw: random.Random) -> Iterator[Configuration]:
    """Each configuration that is looked at."""
    fine, cooling = draw.uniform(*schedule.fines), LAST_TEMPERATURE / schedule.first_temperature

    def cost(configuration: Configuration) -> float:
        score = problem.score(configuration)
        return score.effort + fine * math.sqrt(score.violation)

    yield current
    neighbours = _neighbours(problem, current, draw)
    for step in range(schedule.steps):
        if (drawn := next(neighbours, None)) is None:
            return
        more, neighbour = drawn
        most = cost(current) + draw.expovariate(1) * schedule.first_temperature * cooling ** (step / schedule.steps)
        if problem.score(current).effort + more <= most:  # else it needs no sweep
            yield neighbour
            if cost(neighbour) <= most:
                current, neighbours = neighbour, _neighbours(problem, neighbour, draw)
                if fine > SHORTENING.fines[1] and problem.score(current).seems_safe:
                    fine = draw.uniform(*SHORTENING.fines)


def _neighbours(
    problem: Problem, configuration: Configuration, draw: random.Random
) -> Iterator[tuple[int, Configuration]]:
    """Endless draws, one exchange or one generator's setting away, each with the effort that it adds."""
    graph, (feeding, dispatch) = problem.graph, configuration
    tree = graph.grow(feeding)
    ties = [
        number
        for number, edge in enumerate(graph.edges)
        if number not in feeding and edge.ends[0] != edge.ends[1] and edge.ends[0] in tree and edge.ends[1] in tree
    ]
    while ties or problem.dispatchable:
        if draw.randrange(len(ties) + len(problem.dispatchable)) < len(ties):
            closing = draw.choice(ties)
            opening = draw.choice(graph.path(tree, *graph.edges[closing].ends))
            # To leave a closed edge closed saves an operation.
            more = (graph.edges[closing].effort or -1) - (graph.edges[opening].effort or -1)
            yield more, Configuration(feeding ^ {closing, opening}, dispatch)
        else:
            generator = draw.choice(problem.dispatchable)
            rest = frozenset(setting for setting in dispatch if setting[0] != generator)
            settings = draw.choice([rest, *(rest | {(generator, share)} for share in DISPATCH_SHARES)])
            yield len(settings) - len(dispatch), Configuration(feeding, settings)
