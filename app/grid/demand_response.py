"""The least-cost deferral of load that removes all violations (Hayes and Prodanovic, section III-C).

Linear programmes on AC sensitivities, one after the other. Each keeps the cuts of those before it, so they close in on
the limits instead of swinging between corners.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, hstack

from app.core.arrays import Complexes, Floats, Ints
from app.grid.limits import PCT_PER_PU, Assessment, Limits
from app.grid.power_flow import Flows, PowerFlow
from app.grid.regulation import HOLDING
from app.grid.results import (
    Effectiveness,
)

_ROUNDS = 30
_CUTS_A_ROUND = 150
_SAFETY_PCT = 5e-4  # inside the limit, so that the last power flow passes
_VALUES_AT_ONCE = 3_000_000


@dataclass(frozen=True)
class Deferral:
    reductions_w: Floats  # for each injection
    available_w: float
    uniform_w: float | None  # None if no equal share will do
    effectiveness: list[Effectiveness]
    outcome: Assessment  # of a last power flow


class DemandResponse:
    """For one step, on the topology that the solver has."""

    def __init__(
        self, solver: PowerFlow, power_va: Complexes, flexibility: Floats, costs: Floats, limits: Limits
    ) -> None:
        injections = solver.network.injections
        self._solver, self._power_va, self._limits = solver, power_va, limits
        is_flexible = (injections.kind == "load") & solver.supplied[injections.bus] & (power_va.real * flexibility > 0)
        self._loads = np.flatnonzero(is_flexible)
        self._demand_w, self._most = power_va.real[self._loads], flexibility[self._loads]
        # A load that is free to defer should still not be deferred for nothing.
        self._costs = (costs[self._loads] / (costs.max(initial=0) or 1) + 1e-6) * self._demand_w

    def solve(self) -> Deferral:
        shares, effectiveness = np.zeros(len(self._loads)), list[Effectiveness]()
        is_needed = not self._assess(shares[None]).within_limits[0]
        uniform = self._equal_share() if is_needed else shares
        if is_needed and len(shares):
            shares, effectiveness = self._least_cost()
            # Taps move in jumps, so with them the linear programmes may miss what an equal share finds.
            is_dearer = uniform is not None and self._solver.network.regulators and self._costs @ (shares - uniform) > 0
            if uniform is not None and (is_dearer or not self._assess(shares[None]).within_limits[0]):
                shares = uniform
        reductions_w = np.zeros(len(self._power_va))
        reductions_w[self._loads] = shares * self._demand_w
        uniform_w = None if uniform is None else float(uniform @ self._demand_w)
        return Deferral(
            reductions_w, float(self._most @ self._demand_w), uniform_w, effectiveness, self._assess(shares[None])
        )

    def _assess(self, shares: Floats, notches: Ints | None = None) -> Assessment:
        """Each row defers these shares of the loads, at constant power factor."""
        power_va = np.tile(self._power_va, (len(shares), 1))
        power_va[:, self._loads] *= 1 - shares
        return Assessment(self._solver.network, self._solver.solve(power_va, notches), self._limits)

    def _excess(self, flows: Flows) -> Floats:
        """Row x constraint, for every phase, since the worst one may change."""
        limits = self._limits
        low, high = (
            PCT_PER_PU * it
            for it in (limits.min_voltage_pu - flows.voltage_pu, flows.voltage_pu - limits.max_voltage_pu)
        )
        return np.concatenate([low, high, flows.loading_pct - limits.max_loading_pct], axis=1).reshape(len(low), -1)

    def _equal_share(self) -> Floats | None:
        low, high = 0.0, float(self._most.max(initial=0))
        for _ in range(6):
            tried = np.linspace(low, high, 9)
            holds = self._assess(np.minimum(tried[1:, None], self._most)).within_limits
            if not holds.any():
                return None
            low, high = tried[holds.argmax()], tried[holds.argmax() + 1]
        return np.minimum(high, self._most)

    def _least_cost(self) -> tuple[Floats, list[Effectiveness]]:
        shares, last_solved = np.zeros(len(self._loads)), self._most
        cuts: list[tuple[Any, Floats, Floats]] = []
        effectiveness: list[Effectiveness] = []
        for _ in range(_ROUNDS):
            flows = self._assess(shares[None]).flows
            excess = self._excess(flows)[0]
            if np.isnan(excess).all():  # no power flow: step back towards a loading that has one
                shares = (shares + last_solved) / 2
                continue
            known = np.nan_to_num(excess, nan=-np.inf)
            if len(cuts) > 1 and (known.max() <= 0 or np.abs(shares - last_solved).max() < 1e-6):
                return shares, effectiveness
            last_solved, watched = shares, np.argsort(-known)[: min(_CUTS_A_ROUND, np.isfinite(known).sum())]
            slopes = self._slopes(shares, flows, watched)
            effectiveness = effectiveness or self._ranked_buses(slopes[0])
            cuts.append((watched, slopes, slopes @ shares - excess[watched] - _SAFETY_PCT))
            shares = self._cheapest(*map(np.concatenate, zip(*cuts, strict=True)))
        return last_solved, effectiveness

    def _slopes(self, shares: Floats, flows: Flows, watched: Any) -> Floats:
        """Constraint x load, by deferring a little more of each. The taps are held, since a jump has no slope."""
        excess, regulators = self._excess(flows)[0], self._solver.network.regulators

        def changes(rows: Floats, moves: Ints | int = 0) -> Floats:
            """Of the constraints, and then of what the regulators see."""
            moved = self._assess(rows, np.tile(flows.notches, (len(rows), 1)) + moves).flows
            both = [self._excess(moved)[:, watched] - excess[watched], moved.regulated_pu - flows.regulated_pu]
            return np.nan_to_num(np.hstack(both))

        nudges = np.minimum(1e-4 * self._demand_w.sum() / self._demand_w, 1)
        batches = np.array_split(
            shares + np.diag(nudges), min(1 + len(shares) * len(excess) // _VALUES_AT_ONCE, len(shares))
        )
        nudged = np.concatenate([changes(batch) for batch in batches])
        # A continuous regulator takes back whatever a deferral does to its own voltage.
        is_free = (flows.tap_states[0] == HOLDING) & np.isfinite(flows.regulated_pu[0])
        if len(free := np.flatnonzero(is_free & np.array([it.is_continuous for it in regulators], dtype=bool))):
            moves = np.diag(np.where(flows.notches[0] > 0, -1, 1))[free]
            tapped, seen = changes(np.tile(shares, (len(free), 1)), moves), len(watched) + free
            nudged -= nudged[:, seen] @ np.linalg.pinv(tapped[:, seen], 1e-3) @ tapped
        slopes: Floats = nudged[:, : len(watched)].T / nudges
        return slopes

    def _cheapest(self, constraints: Any, slopes: Floats, bounds: Floats) -> Floats:
        """Within the cuts if that can be; else with the least sum of violations."""
        costs, ranges = self._costs / self._costs.max(), [(0, most) for most in self._most]
        result = linprog(costs, slopes, bounds, bounds=ranges)
        if not result.success:
            _, owners = np.unique(constraints, return_inverse=True)
            slacks = csr_array((-np.ones(len(owners)), (np.arange(len(owners)), owners)))
            costs = np.append(1e-4 * costs, np.ones(slacks.shape[1]))
            result = linprog(
                costs, hstack([csr_array(slopes), slacks]), bounds, bounds=ranges + [(0, None)] * slacks.shape[1]
            )
        shares: Floats = np.clip(result.x[: len(ranges)], 0, self._most) if result.success else self._most
        return shares

    def _ranked_buses(self, slopes: Floats) -> list[Effectiveness]:
        """What a kilowatt at each bus does for the worst violation, against the mean bus (equation 8)."""
        network = self._solver.network
        buses, places = np.unique(network.injections.bus[self._loads], return_inverse=True)
        relief = np.bincount(places, -slopes) / np.bincount(places, self._demand_w)
        percent = 100 * relief / (np.abs(relief).mean() or 1)
        return [
            {"element": network.buses.names[buses[at]], "effectiveness_pct": round(float(percent[at]), 2)}
            for at in np.argsort(-percent)
        ]
