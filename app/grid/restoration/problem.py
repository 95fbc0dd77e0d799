"""Scores configurations quickly by the sweep, and confirms them by the full power flow.

Each full power flow corrects the sweep's limits by the difference between the two, which stands for all that the sweep
leaves out: unbalance, parallel transformers, voltage control and loads that follow the voltage.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from app.core.arrays import Complexes, Flags, Floats
from app.grid.limits import PCT_PER_PU, ROUNDING_PCT, Assessment, Limits
from app.grid.power_flow import PowerFlow
from app.grid.restoration.circuit import BASE_VA, LARGE_BUSES, Circuit
from app.grid.restoration.graph import ROOT, ZoneGraph, edges_of
from app.grid.restoration.sweep import judge, sweep, tally
from app.grid.restoration.tap_screen import sweep_regulated

NO_WORSE_PCT = 0.05  # how far a violation that stood before the plan may drift

Dispatch = frozenset[tuple[int, float]]  # generators, with their shares of their ratings


class Configuration(NamedTuple):
    feeding: frozenset[int]  # a tree of edges
    dispatch: Dispatch = frozenset()


class Score(NamedTuple):
    demand: float  # without supply, weighted by priority
    customers: float
    effort: int
    stress: float
    violation: float

    @property
    def rank(self) -> tuple[float, float, int]:
        return self.demand, self.customers, self.effort

    @property
    def seems_safe(self) -> bool:
        return self.violation <= ROUNDING_PCT


class Problem:
    def __init__(
        self, solver: PowerFlow, graph: ZoneGraph, limits: Limits, cases_va: Complexes, demand_w: Floats
    ) -> None:
        """A configuration must hold in each row of `cases_va`. `demand_w` is what each load counts for."""
        self.solver, self.graph, self.limits, self.cases_va = solver, graph, limits, cases_va
        self.network = network = solver.network
        injections, buses = network.injections, len(network.buses.names)
        self.dispatchable = np.flatnonzero((injections.dispatchable_w > 0) & injections.in_service).tolist()
        self.start = Configuration(edges_of(graph.grow(graph.closed)))
        self.evaluations = 0
        self._circuit = circuit = Circuit.of(network, graph, solver.island_generators)
        weights = (np.maximum(demand_w, 1) * injections.priority, np.nan_to_num(injections.customers))
        is_load = (injections.kind == "load") & injections.in_service
        self.stakes = np.array(
            [np.bincount(circuit.host[injections.bus], it * is_load, buses) for it in weights], dtype=float
        )
        bus_of_zone = dict(zip(graph.zone_of_bus.tolist(), circuit.host[:buses].tolist(), strict=True)) | {ROOT: -1}
        self._edge_buses = np.array([bus_of_zone[zone] for zone in graph.ends.ravel()], dtype=np.int64).reshape(-1, 2)
        self._efforts = np.array([edge.effort for edge in graph.edges], dtype=np.int64)
        self._island_edges = frozenset(number for number, edge in enumerate(graph.edges) if edge.island is not None)
        self._scores: dict[Configuration, Score] = {}
        self._loads: dict[tuple[Dispatch, frozenset[int]], Complexes] = {}
        self._verdicts: dict[Configuration, bool] = {}

        self._voltage = np.zeros((len(cases_va), len(circuit.shunt)))
        self._current, self._active = np.zeros((2, len(cases_va), len(circuit.ratio)))
        self._lowest, self._highest = (
            np.full(self._voltage.shape, it) for it in (limits.min_voltage_pu, limits.max_voltage_pu)
        )
        self._lowest[:, buses:], self._highest[:, buses:] = 0, np.inf
        inner = np.flatnonzero(network.buses.is_inner)
        self._lowest[:, inner], self._highest[:, inner] = 0, np.inf
        allowed_pct = np.append(
            np.full(len(network.branches.names), limits.max_loading_pct), np.full(len(solver.island_generators), 100)
        )
        self._most = np.tile(allowed_pct / np.maximum(circuit.pct_per_pu, 1e-12), (len(cases_va), 1))
        self.allowance = self.allowance_for(cases_va)
        self.confirm(self.start)

    def allowance_for(self, power_va: Complexes) -> Floats:
        """What is past its limit once the fault is isolated may stay so: no healthy feeder is cut off to cure it."""
        excess = np.nan_to_num(self.assess(self.graph.closed, frozenset(), power_va).excess)
        return np.where(excess > 0, excess + NO_WORSE_PCT, ROUNDING_PCT)

    def assess(self, closed_edges: frozenset[int], dispatch: Dispatch, power_va: Complexes) -> Assessment:
        forming = np.isin(np.arange(len(self.solver.island_generators)), self.graph.islands(closed_edges))
        ends = self.network.ends_closed(self.graph.devices_closed(closed_edges))
        self.solver.switch(ends, np.append(self.graph.isolation.sources_on, forming))
        return Assessment(self.network, self.solver.solve(self._dispatched(power_va, dispatch)), self.limits)

    def shortfall(self, assessment: Assessment, allowance: Floats | float) -> Floats:
        """For each step: by how many points it fails. Zero or less passes."""
        excess = np.fmax.reduce(assessment.excess - allowance, axis=1, initial=-np.inf)
        islands = self.island_excess_pct(assessment).max(axis=1, initial=-np.inf) - ROUNDING_PCT
        return np.where(assessment.flows.converged, np.maximum(excess, islands), np.inf)

    def island_excess_pct(self, assessment: Assessment) -> Floats:
        """Step x generator: how far an island's worst phase is past the rating, or how much it would have to absorb."""
        power_va = np.nan_to_num(assessment.flows.source_va[:, len(self.network.source_names) :])
        rating_va = self.network.injections.dispatchable_w[self.solver.island_generators]
        excess_va = np.maximum(
            np.abs(power_va).max(axis=2) * power_va.shape[2] - rating_va, -power_va.real.sum(axis=2) - 1e-3 * rating_va
        )
        percent: Floats = 100 * excess_va / rating_va
        return percent

    def score(self, configuration: Configuration) -> Score:
        if configuration not in self._scores:
            closed, islands = self._sweep(configuration), slice(len(self.network.branches.names), None)
            demand, customers, effort = tally(
                self._voltage[0], self.stakes, closed, self._efforts, self._edge_buses, self._circuit.buses
            )
            violation, stress = judge(
                self._voltage,
                self._current,
                self._lowest,
                self._highest,
                self._most,
                self._circuit.pct_per_pu,
                self._circuit.buses,
                self._circuit.branches,
            )
            if configuration.feeding & self._island_edges:
                violation += max(-(self._active[:, islands] * self._circuit.pct_per_pu[islands]).min() - 0.1, 0)
            if self._verdicts.get(configuration) is False:
                violation = max(violation, 0.01)
            self._scores[configuration] = Score(
                round(demand, 3), customers, effort + len(configuration.dispatch), stress, violation
            )
            self.evaluations += 1
        return self._scores[configuration]

    def confirm(self, configuration: Configuration) -> bool:
        if configuration not in self._verdicts:
            assessment = self.assess(self.graph.positions(configuration.feeding), configuration.dispatch, self.cases_va)
            self._verdicts[configuration] = bool((self.shortfall(assessment, self.allowance) <= 0).all())
            self._calibrate(configuration, assessment)
            self._scores.pop(configuration, None)
        return self._verdicts[configuration]

    def _calibrate(self, configuration: Configuration, assessment: Assessment) -> None:
        self._sweep(configuration)
        buses, per_pu = len(self.network.buses.names), np.maximum(self._circuit.pct_per_pu, 1e-12)
        room = self.allowance - assessment.excess
        voltage = np.where(self._voltage[:, :buses] > 0, self._voltage[:, :buses], np.nan)
        swept_pct = self._current * per_pu
        true_pct = np.hstack([assessment.loading_pct, 100 + self.island_excess_pct(assessment)])
        room_pct = np.hstack([room[:, 2 * buses :], -self.island_excess_pct(assessment)])
        # The difference may be fixed, or grow with the load. The more hopeful reading costs only a power flow.
        ratios = np.where(swept_pct > 1, np.clip(swept_pct / np.maximum(true_pct, 1), 0.2, 5), 1)
        gearing = np.where(room_pct > 0, np.maximum(ratios, 1), np.minimum(ratios, 1))
        is_informative, islands = swept_pct > 0, slice(len(self.network.branches.names), None)
        is_informative[:, islands] &= (room_pct[:, islands] < 0) & (self._active[:, islands] > 0)
        low_room, high_room = self._room_at_hosts(*np.split(room, [buses, 2 * buses], axis=1))
        changes = (
            (self._lowest[:, :buses], voltage - low_room / PCT_PER_PU, PCT_PER_PU),
            (self._highest[:, :buses], voltage + high_room / PCT_PER_PU, PCT_PER_PU),
            (self._most, np.where(is_informative, (swept_pct + room_pct * gearing) / per_pu, np.nan), per_pu),
        )
        for limit, new, weight in changes:
            if (differs := np.abs(new - limit) * weight > 1e-3).any():
                limit[differs] = new[differs]
                self._scores.clear()

    def _room_at_hosts(self, low: Floats, high: Floats, loading: Floats) -> Floats:
        """A bus answers for the spurs folded into it. An overload there counts as a want of voltage."""
        host, ends = self._circuit.host[: low.shape[1]], self.network.branches.ends
        room = np.full((2, *low.shape), np.nan)
        for side, values in zip(room, (low, high), strict=True):
            np.fmin.at(side.T, host, values.T)
        cases, spurs = np.nonzero((loading < 0) & (host[ends] != ends).any(axis=1))
        np.fmin.at(room[0], (cases, host[ends[spurs, 0]]), 10 * loading[cases, spurs])
        return room

    def _sweep(self, configuration: Configuration) -> Flags:
        circuit, key = self._circuit, (configuration.dispatch, configuration.feeding & self._island_edges)
        if key not in self._loads:
            power_va = self._dispatched(self.cases_va, configuration.dispatch)
            power_va[:, self.solver.island_generators[self.graph.islands(key[1])]] = 0
            self._loads[key] = np.zeros(self._voltage.shape, dtype=complex)
            np.add.at(self._loads[key].T, circuit.host[self.network.injections.bus], power_va.T / BASE_VA)
        closed = np.zeros(len(self._efforts) + 1, dtype=bool)
        closed[[-1, *configuration.feeding]] = True
        rounds = 2 if len(circuit.shunt) > LARGE_BUSES else 12
        topology = circuit.firsts, circuit.links, circuit.buses, closed, circuit.roots, circuit.roots_pu
        loads, voltage, current, active = self._loads[key], self._voltage, self._current, self._active

        def run(cases: slice, ratio: Floats) -> None:
            electrics = circuit.impedance, ratio, circuit.shunt, loads[cases]
            sweep(*topology, *electrics, rounds, voltage[cases], current[cases], active[cases])

        if regulators := self.network.regulators:
            for case in range(len(loads)):
                own = partial(run, slice(case, case + 1))
                sweep_regulated(own, circuit, regulators, voltage[case], current[case], active[case])
        else:
            run(slice(None), circuit.ratio)
        return closed

    def _dispatched(self, power_va: Complexes, dispatch: Dispatch) -> Complexes:
        power_va = power_va.copy()
        for generator, share in dispatch:
            power_va.real[:, generator] = -share * self.network.injections.dispatchable_w[generator]
        return power_va
