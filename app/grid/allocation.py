"""Shares the flow through metered branches among the loads behind them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.grid.network import Network, connected_groups
from app.grid.power_flow import PowerFlow

PROMISED_SHARE = 0.005  # how near the solved flow must come to the metered one
_AIMED_SHARE = 0.001
_NEGLIGIBLE_VA = 1.0
_ROUNDS = 15
_SAMPLE = 48  # steps
_MOST_RETREATS = 2
_RETREAT_SHARE = 0.75

Unusable = Literal["open", "loop", "no_loads"]


@dataclass(frozen=True)
class Meter:
    branch: int
    in_amperes: bool = False  # else in W; either counts away from the source
    end: int | None = None  # None: the end towards the source


@dataclass(frozen=True)
class Zone:
    """What a meter sees."""

    number: int
    end: int
    sign: int  # from the power into the branch at that end to the power away from the source
    behind: Flags  # of the injections
    loads: Ints  # those that it scales: behind it, and behind no other meter further down
    shares_va: Complexes  # of each, for one W of them all
    rated_va_per_a: float


@dataclass(frozen=True)
class Allocated:
    power_va: Complexes  # step x injection
    missed: Flags  # step x meter: no loading was found that gives its flow
    ambiguous: Flags  # step x meter: the same current could as well flow towards the source


def buses_behind(network: Network, ends_closed: Flags, branch: int) -> Flags | Unusable:
    """Those that have their supply through this branch alone."""
    joins = np.asarray(ends_closed.all(axis=1))
    if not joins[branch]:
        return "open"
    joins[branch] = False
    groups = connected_groups(len(network.buses.names), network.branches.ends[joins])
    sides = groups[network.branches.ends[branch]]
    is_fed = np.isin(sides, groups[network.source_bus[network.source_on]])
    if is_fed[0] == is_fed[1]:
        return "loop" if is_fed[0] else "open"
    behind: Flags = groups == sides[is_fed.argmin()]
    return behind


class Allocation:
    """For one switching: the one under which the meters' values hold."""

    def __init__(
        self, solver: PowerFlow, closed: Flags, meters: Sequence[Meter], is_free: Flags, tangents: Floats
    ) -> None:
        """Only the loads that are `is_free` get a share, and keep their Q over P. The solver is ours from now on."""
        network, self._meters, self._solver = solver.network, meters, solver
        injections, ends_closed = network.injections, network.ends_closed(closed)
        found = {number: buses_behind(network, ends_closed, meter.branch) for number, meter in enumerate(meters)}
        self.unusable: dict[int, Unusable] = {number: it for number, it in found.items() if isinstance(it, str)}
        usable = {number: it for number, it in found.items() if not isinstance(it, str)}
        is_left = is_free & (injections.kind == "load") & injections.in_service & (injections.power_va.real >= 0)
        self.zones: list[Zone] = []  # the inner ones first
        for number, buses in sorted(usable.items(), key=lambda pair: int(pair[1].sum())):
            behind = buses[injections.bus] & injections.in_service
            loads = np.flatnonzero(behind & is_left)
            if not len(loads):
                self.unusable[number] = "no_loads"
                continue
            is_left[loads] = False
            sizes_w = injections.power_va.real[loads]
            shares = sizes_w / sizes_w.sum() if sizes_w.any() else np.full(len(loads), 1 / len(loads))
            ends = network.branches.ends[meters[number].branch]
            head, end = int(buses[ends].argmin()), meters[number].end
            end = head if end is None else end
            va_per_a = float(np.sqrt(3) * network.buses.rated_v[ends[end]])
            shares_va = shares * (1 + 1j * tangents[loads])
            self.zones.append(Zone(number, end, 1 if end == head else -1, behind, loads, shares_va, va_per_a))
        zones = self.zones
        self._within = np.array([[outer.behind[inner.loads[0]] for inner in zones] for outer in zones], dtype=float)
        self._in_amperes = np.array([meters[zone.number].in_amperes for zone in zones], dtype=bool)
        self._rated_va_per_a = np.array([zone.rated_va_per_a for zone in zones])
        self._va_per_w = np.array([zone.shares_va.sum() for zone in zones])
        solver.metered = np.array([(meters[it.number].branch, it.end) for it in zones], dtype=np.int64).reshape(-1, 2)
        solver.switch(ends_closed)

    def allocate(self, power_va: Complexes, metered: Floats) -> Allocated:
        """`power_va` is step x injection, and `metered` is step x meter."""
        power_va, missed, ambiguous = power_va.copy(), np.zeros(metered.shape, bool), np.zeros(metered.shape, bool)
        if not self.zones:
            return Allocated(power_va, missed, ambiguous)
        numbers = [zone.number for zone in self.zones]
        wanted = metered[:, numbers]
        self._spread(power_va, np.zeros(wanted.shape))
        others_va = np.stack([power_va[:, zone.behind].sum(axis=1) for zone in self.zones], axis=1)
        sized = wanted * np.where(self._in_amperes, self._rated_va_per_a, 1)
        lossless_w = self._corrections_w(others_va, sized, np.ones(wanted.shape))
        start_w = self._first_guess_w(power_va, wanted, lossless_w) if len(wanted) > 4 * _SAMPLE else lossless_w
        totals_w, errors = self._with_losses(power_va, wanted, lossless_w, start_w)
        self._spread(power_va, totals_w)
        missed[:, numbers] = errors > PROMISED_SHARE
        # The flow would be the mirror image if the loads drew twice the present flow less.
        flows_w = others_va.real + totals_w @ self._within.T
        ambiguous[:, numbers] = self._in_amperes & (flows_w > 0) & (totals_w > 2 * flows_w)
        return Allocated(power_va, missed, ambiguous)

    def _first_guess_w(self, power_va: Complexes, wanted: Floats, lossless_w: Floats) -> Floats:
        """The losses of a few steps, fitted to the flow and the load, settle most of the others in one round."""
        some = np.argsort(lossless_w.sum(axis=1))[np.linspace(0, len(wanted) - 1, _SAMPLE).astype(int)]
        totals_w, errors = self._with_losses(power_va[some], wanted[some], lossless_w[some], lossless_w[some])
        if (errors > PROMISED_SHARE).any():
            return lossless_w
        start_w = lossless_w.copy()
        for at in range(len(self.zones)):
            flow, load = (it[:, at] / (np.abs(it[:, at]).max() or 1) for it in (wanted, lossless_w))
            terms = np.column_stack([flow**0, flow, load, flow**2, load**2, flow * load, flow**3])
            start_w[:, at] += terms @ np.linalg.lstsq(terms[some], totals_w[:, at] - lossless_w[some, at], 1e-6)[0]
        return start_w

    def _with_losses(
        self, power_va: Complexes, wanted: Floats, lossless_w: Floats, start_w: Floats
    ) -> tuple[Floats, Floats]:
        """The secant method, on the steps that are not yet settled. Gives each zone's load, and its meter's error."""
        totals_w, best_w, errors = start_w.copy(), lossless_w.copy(), np.full(wanted.shape, np.inf)
        last_behind_w, last_flows_w = np.full((2, *wanted.shape), np.nan)
        steps, retreats = np.arange(len(wanted)), np.zeros(len(wanted), dtype=int)
        for _ in range(_ROUNDS):
            flows_va, sized, readings = self._measure(power_va[steps], totals_w[steps], wanted[steps])
            error = np.abs(readings - sized) / np.maximum(np.abs(sized), _NEGLIGIBLE_VA / _AIMED_SHARE)
            failed = np.asarray(np.isnan(error).any(axis=1))
            is_better = error.max(axis=1) < errors[steps].max(axis=1)
            best_w[steps[is_better]], errors[steps[is_better]] = totals_w[steps[is_better]], error[is_better]
            behind_w = totals_w[steps] @ self._within.T
            moved_w = behind_w - last_behind_w[steps]
            is_telling = (np.abs(moved_w) > _AIMED_SHARE * np.abs(sized) + _NEGLIGIBLE_VA) & ~failed[:, None]
            slopes = np.divide(flows_va.real - last_flows_w[steps], moved_w, out=np.ones(sized.shape), where=is_telling)
            last_behind_w[steps], last_flows_w[steps] = np.where(failed[:, None], np.nan, behind_w), flows_va.real
            corrections_w = self._corrections_w(flows_va, sized, np.clip(slopes, 0.5, 5))
            # Leaving out the losses overstates the loads, perhaps beyond what the network can carry.
            totals_w[steps] += np.where(failed[:, None], (_RETREAT_SHARE - 1) * totals_w[steps], corrections_w)
            retreats[steps] += failed
            steps = steps[~(error <= _AIMED_SHARE).all(axis=1) & (retreats[steps] <= _MOST_RETREATS)]
            if not len(steps):
                break
        # A flow that the network cannot carry must not pass for the lighter one that it can.
        is_beyond = (retreats > 0) & (errors > PROMISED_SHARE).any(axis=1)
        best_w[is_beyond] = lossless_w[is_beyond]
        return best_w, errors

    def _measure(self, power_va: Complexes, totals_w: Floats, wanted: Floats) -> tuple[Complexes, Floats, Floats]:
        """The flows; then what the meters should read and what they do, both in W or VA."""
        self._spread(power_va, totals_w)
        flows = self._solver.solve(power_va)
        flows_va = flows.metered_va * np.array([zone.sign for zone in self.zones])
        flows_va[~flows.converged] = np.nan
        sizes_va, rated = np.abs(flows_va), np.tile(self._rated_va_per_a, (len(wanted), 1))
        va_per_a = np.divide(sizes_va, flows.metered_a, out=rated, where=sizes_va > _NEGLIGIBLE_VA)
        sized = wanted * np.where(self._in_amperes, va_per_a, 1)
        return flows_va, sized, np.where(self._in_amperes, np.copysign(sizes_va, wanted), flows_va.real)

    def _corrections_w(self, flows_va: Complexes, sized: Floats, slopes: Floats) -> Floats:
        """The load to add in each zone, given what is added further down."""
        added_w = np.zeros(sized.shape)
        for at, va_per_w in enumerate(self._va_per_w):
            flow_va = flows_va[:, at] + slopes[:, at] * (added_w @ (self._within[at] * self._va_per_w))
            if self._in_amperes[at]:
                # Where the line along which the loads move the flow meets the circle of that current, or is nearest.
                turned = flow_va / va_per_w
                reach = np.sqrt(np.maximum((sized[:, at] / abs(va_per_w)) ** 2 - turned.imag**2, 0))
                added_w[:, at] = (np.copysign(reach, sized[:, at]) - turned.real) / slopes[:, at]
            else:
                added_w[:, at] = (sized[:, at] - flow_va.real) / slopes[:, at]
        return added_w

    def _spread(self, power_va: Complexes, totals_w: Floats) -> None:
        for zone, total_w in zip(self.zones, totals_w.T, strict=True):
            power_va[:, zone.loads] = total_w[:, None] * zone.shares_va
