"""Finds the best configuration: by enumeration where that settles it, else by exchanges and tabu search."""

import random
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import combinations, islice
from typing import Literal

import numpy as np

from app.grid.restoration.exchanges import AFRESH, DISPATCH_SHARES, RELIEVING, SHORTENING, walk
from app.grid.restoration.graph import ROOT, Tree, edges_of
from app.grid.restoration.problem import Configuration, Problem, Score
from app.grid.restoration.zones import on_cycles

FEW_EDGES = 12
ENUMERATION_WORK = 4_000_000  # configurations times buses
ENUMERATION_TIME_SHARE = 0.3
SECOND_LOOKS = 4
MOST_REFUSALS = 20  # by the full power flow, of one set of candidates
PATIENCE = 500  # iterations without a better plan
RETURN_AFTER = 45  # such iterations, to the best plan
MOVES_TRIED = 100
WALKS_PER_EDGE = 0.7  # without a better plan
FULL_RESTORATION_TIME_SHARE = 0.45  # by when one must hold, or the tabu search takes over
SHORTENING_TIME_SHARE = 0.1  # kept for the last pass


class Search:
    def __init__(
        self, problem: Problem, seed: int, time_used: Callable[[], float], on_better: Callable[[], None]
    ) -> None:
        """`time_used` is the share of the time limit that has passed."""
        self._problem, self._graph, self._time_used = problem, problem.graph, time_used
        self._random, self._on_better = random.Random(seed), on_better
        self.method: Literal["enumeration", "tabu"] = "enumeration"
        self.was_cut_short = False
        self.best = problem.start if problem.confirm(problem.start) else Configuration(frozenset())
        self._best_rank = problem.score(self.best).rank

    def run(self, near: Configuration | None = None) -> Configuration:
        """`near` is a plan that almost holds."""
        edges = range(len(self._graph.edges))
        if len(edges) <= FEW_EDGES:
            subsets = (set(closed) for size in range(len(edges) + 1) for closed in combinations(edges, size))
            self._offer(map(Configuration, dict.fromkeys(edges_of(self._graph.grow(closed)) for closed in subsets)))
        is_settled = len(edges) <= FEW_EDGES or self._enumerate_full_restorations()
        # Rescheduling a generator is an operation too, so it cannot improve on a full restoration in two.
        if not is_settled or (self._problem.dispatchable and self._best_rank > (*self._least_loss, 2)):
            self.method = "tabu"
            full = self._full_restoration()
            nearest = self._relieve(full)
            self._tabu_search(near or nearest, until=self._restores_all)
            if self._restores_all():
                self._shorten(full)
                self._tabu_search(self.best)
            else:
                self._shorten(self.best)
        self._second_look()
        return self.best

    def _offer(self, candidates: Iterable[Configuration]) -> bool:
        """Take the best of those that improve on the plan and that the full power flow confirms."""
        score = self._problem.score
        better = [each for each in candidates if score(each).rank < self._best_rank and score(each).seems_safe]
        for candidate in islice((each for each in sorted(better, key=score) if score(each).seems_safe), MOST_REFUSALS):
            if self._problem.confirm(candidate):
                self._adopt(candidate)
                return True
        return False

    def _adopt(self, configuration: Configuration) -> None:
        self.best, self._best_rank = configuration, self._problem.score(configuration).rank
        self._on_better()

    @cached_property
    def _least_loss(self) -> tuple[float, float]:
        return self._problem.score(Configuration(edges_of(self._graph.grow(range(len(self._graph.edges)))))).rank[:2]

    def _full_restoration(self) -> Configuration:
        """All that can be reached, by few closings, whatever the limits."""
        graph = self._graph
        tree = graph.grow(graph.closed)
        while borders := [
            number for number, edge in enumerate(graph.edges) if (edge.ends[0] in tree) != (edge.ends[1] in tree)
        ]:
            tree = graph.grow({*graph.closed, *edges_of(tree), min(borders, key=lambda it: graph.edges[it].effort)})
        return Configuration(edges_of(tree))

    def _restores_all(self) -> bool:
        return self._best_rank[:2] <= self._least_loss

    def _relieve(self, full: Configuration) -> Configuration:
        """Walks until a full restoration holds. Gives the one that came nearest, from which little has to be shed."""
        score, nearest = self._problem.score, full
        generating = Configuration(full.feeding, frozenset((it, 1.0) for it in self._problem.dispatchable))
        for _ in range(round(len(self._graph.edges) * WALKS_PER_EDGE)):
            for candidate in walk(self._problem, generating, RELIEVING, self._random):
                self._offer([candidate])
                nearest = min(nearest, candidate, key=lambda it: score(it).violation)
                if self._restores_all() or self._time_used() >= FULL_RESTORATION_TIME_SHARE:
                    return nearest
        return nearest

    def _shorten(self, first: Configuration) -> None:
        """Among the plans that supply what the best does. Walks set out from it and from `first`."""
        stale = 0
        while stale < len(self._graph.edges) * WALKS_PER_EDGE:
            stale += 1
            origin, schedule = (self.best, SHORTENING) if stale % 3 == 1 else (first, AFRESH)
            for candidate in walk(self._problem, origin, schedule, self._random):
                if self._offer([candidate]):
                    stale = 0
                if self._time_used() >= 1:
                    self.was_cut_short = True
                    return

    def _enumerate_full_restorations(self) -> bool:
        """By the number of switches closed, until more cannot be better. False if that is too long or none is safe."""
        graph, least_loss = self._graph, self._least_loss
        open_edges = [number for number in range(len(graph.edges)) if number not in graph.closed]
        dead_parts = len({min(graph.grow(graph.closed, zone)) for zone in list(graph.neighbours)} - {ROOT})
        budget = ENUMERATION_WORK // (len(self._problem.network.buses.names) + 200)
        for closes in range(len(open_edges) + 1):
            if self._best_rank <= (*least_loss, max(closes, 2 * closes - dead_parts)):
                return True
            candidates: list[Configuration] = []
            for chosen in combinations(open_edges, closes):
                for candidate in self._spanning_trees(graph.closed | set(chosen), least_loss):
                    budget -= 1
                    if budget < 0 or self._time_used() > ENUMERATION_TIME_SHARE:
                        self._offer(candidates)
                        return False
                    candidates += [candidate] if candidate else []
            self._offer(candidates)
        return self._best_rank[:2] == least_loss

    def _spanning_trees(
        self, closed: frozenset[int], least_loss: tuple[float, float]
    ) -> Iterator[Configuration | None]:
        """Each way to open the loops again. None counts work that gave nothing."""
        graph = self._graph
        live = graph.grow(closed)
        yield from [None] * 3
        if self._problem.score(Configuration(edges_of(live))).rank[:2] == least_loss:
            inside = frozenset(number for number in closed if graph.edges[number].ends[0] in live)
            looped = np.flatnonzero(on_cycles(graph.ends, np.isin(np.arange(len(graph.edges)), list(inside))))
            for opened in combinations(
                [it for it in looped.tolist() if it in graph.closed], len(inside) - len(live) + 1
            ):
                feeding = inside.difference(opened)
                yield Configuration(feeding) if len(graph.grow(feeding)) == len(live) else None

    def _tabu_search(self, current: Configuration, until: Callable[[], bool] = lambda: False) -> None:
        """Violations are fined rather than barred, and the fine swings, so that the search walks along the limits."""
        problem, fine, stale = self._problem, 0.05, 0
        scale = max(problem.score(problem.start).demand, 0.01 * problem.stakes[0].sum(), 1e-9)
        tabu_until: dict[object, int] = {}
        # The price of an operation is drawn anew at each return: low ones find more load, high ones shorter plans.
        thrift = 1e-3

        def cost(score: Score) -> float:
            return score.demand / scale + thrift * score.effort + fine * score.violation + 1e-6 * score.stress

        def changes(move: Configuration) -> set[object]:
            return {*(move.feeding ^ current.feeding), *(generator for generator in move.dispatch ^ current.dispatch)}

        for iteration in range(10**9):
            if until():
                return
            if stale == PATIENCE or self._time_used() >= 1 - SHORTENING_TIME_SHARE:
                self.was_cut_short |= stale < PATIENCE
                return
            moves = self._moves(current, MOVES_TRIED)
            if self._offer(moves):
                stale, chosen = 0, self.best
            else:
                allowed = [it for it in moves if all(tabu_until.get(each, 0) <= iteration for each in changes(it))]
                stale, chosen = stale + 1, min(allowed or moves or [current], key=lambda it: cost(problem.score(it)))
            touched = changes(chosen)
            # Barring all that a large move touched would freeze a whole area.
            for each in self._random.sample(sorted(touched, key=str), min(len(touched), 2)):
                tabu_until[each] = iteration + self._random.randint(2, 8)
            current = chosen
            fine = min(max(fine * (0.7 if problem.score(current).seems_safe else 1.4), 1e-4), 10)
            if stale % RETURN_AFTER == RETURN_AFTER - 1:
                current = self._shaken(self._random.choice([self.best, self.best, problem.start]))
                fine, thrift = 10 ** self._random.uniform(-3, -1), 10 ** self._random.uniform(-3.5, -1.7)
                tabu_until.clear()

    def _second_look(self) -> None:
        """The sweep may have turned down a better plan wrongly, so the nearest misses get a full power flow."""
        score = self._problem.score
        better = [move for move in self._moves(self.best, MOVES_TRIED) if score(move).rank < self._best_rank]
        for move in sorted(better, key=lambda move: score(move).violation)[:SECOND_LOOKS]:
            if self._problem.confirm(move):
                self._adopt(move)
                return self._second_look() if self._time_used() < 1 else None
        return None

    def _shaken(self, configuration: Configuration) -> Configuration:
        for _ in range(self._random.randint(1, 5)):
            configuration = next(iter(self._moves(configuration, 1)), configuration)
        return configuration

    def _moves(self, configuration: Configuration, most: int) -> list[Configuration]:
        """A sample, in which every way to pick up load comes first."""
        graph, (feeding, dispatch) = self._graph, configuration
        tree = graph.grow(feeding)
        near = self._edges_near_the_outage(tree, feeding)
        below: dict[int, list[int]] = {zone: [edge] for zone, (edge, _) in tree.items()}
        for zone, (_, parent) in reversed(list(tree.items())[1:]):
            below[parent] += below[zone]
        pickups: list[Iterable[int]] = []
        others: list[Iterable[int]] = [edges for edges in below.values() if edges[0] in near]  # drop all that it feeds
        for number, edge in enumerate(graph.edges):
            one, other = edge.ends
            if number not in feeding and one in tree and other in tree:  # move load from one feed to another
                others += [(number, it) for it in graph.path(tree, one, other) if it in near]
            elif (one in tree) != (other in tree):  # the next zone, all that hangs on it, or the nearer part of that
                beyond = [
                    number,
                    *(it for it, _ in list(graph.grow(graph.closed, other if one in tree else one, tree).values())[1:]),
                ]
                pickups += [beyond[:size] for size in {1, self._random.randint(1, len(beyond)), len(beyond)}]
        flips = self._random.sample(pickups, len(pickups)) * (most > 1) + self._random.sample(
            others or pickups, min(len(others or pickups), most)
        )
        moves = [Configuration(feeding.symmetric_difference(edges), dispatch) for edges in flips[:most]]
        for generator in self._random.sample(
            self._problem.dispatchable, min(len(self._problem.dispatchable), most // 15)
        ):
            rest = frozenset(setting for setting in dispatch if setting[0] != generator)
            settings = [rest, *(rest | {(generator, share)} for share in DISPATCH_SHARES)]
            moves += [Configuration(feeding, each) for each in settings if each != dispatch]
        return moves

    def _edges_near_the_outage(self, tree: Tree, feeding: frozenset[int]) -> frozenset[int]:
        """Those of the feeders that border on a dead zone or have been switched. Changing others helps nobody."""
        feeder_of = {ROOT: ROOT}
        for zone, (_, parent) in list(tree.items())[1:]:
            feeder_of[zone] = feeder_of[parent] or zone
        involved = {
            feeder_of[zone]
            for number, edge in enumerate(self._graph.edges)
            if (edge.ends[0] in tree) != (edge.ends[1] in tree) or (number in feeding) != (number in self._graph.closed)
            for zone in edge.ends
            if zone in tree
        }
        near = frozenset(edge for zone, (edge, _) in tree.items() if zone != ROOT and feeder_of[zone] in involved)
        return feeding if len(feeding) < 50 or not near else near
