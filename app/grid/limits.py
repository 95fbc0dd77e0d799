"""Judges power flows against the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from app.core.arrays import Flags, Floats
from app.grid.network import Network
from app.grid.power_flow import Flows
from app.grid.results import (
    Cause,
    Extremes,
    Kind,
    State,
    Violation,
)

STATES: tuple[State, ...] = ("normal", "insecure", "emergency")
PCT_PER_PU = 1_000  # a voltage 0.01 pu past its limit is taken to be as bad as an overload of 10 points
ROUNDING_PCT = 1e-5


@dataclass(frozen=True)
class Limits:
    min_voltage_pu: float = 0.9
    max_voltage_pu: float = 1.1
    max_loading_pct: float = 100.0

    def narrowed(self, voltage_pu: float, loading_pct: float) -> "Limits":
        return Limits(
            self.min_voltage_pu + voltage_pu, self.max_voltage_pu - voltage_pu, self.max_loading_pct - loading_pct
        )


@dataclass(frozen=True)
class _Check:
    kind: Kind
    names: list[str]
    values: Floats  # step x element, in its worst phase
    limit: float
    weight: float  # points of severity for each unit above the limit

    @property
    def excess(self) -> Floats:
        return self.weight * (self.values - self.limit)


class Assessment:
    def __init__(self, network: Network, flows: Flows, limits: Limits) -> None:
        self.flows = flows
        self.lowest_pu, self.highest_pu = (over_phases(pick, flows.voltage_pu) for pick in (np.minimum, np.maximum))
        self.loading_pct = over_phases(np.maximum, flows.loading_pct)
        self.lowest_pu, self.highest_pu = (_without_inner(network, it) for it in (self.lowest_pu, self.highest_pu))
        self._checks = (
            _Check("undervoltage", network.buses.names, self.lowest_pu, limits.min_voltage_pu, -PCT_PER_PU),
            _Check("overvoltage", network.buses.names, self.highest_pu, limits.max_voltage_pu, PCT_PER_PU),
            _Check("overload", network.branches.names, self.loading_pct, limits.max_loading_pct, 1),
        )
        self.element_loading_pct = network.branches.by_element(self.loading_pct)
        self._reported = (*self._checks[:2], replace(self._checks[2], values=self.element_loading_pct))
        injections = network.injections
        is_off = ~flows.supplied[:, injections.bus] & (injections.kind == "load")
        self.unsupplied_kw = np.maximum(flows.power_va.real, 0) * is_off / 1e3  # step x injection
        self._network = network

    @property
    def excess(self) -> Floats:
        """Step x (each bus too low, each bus too high, each branch), in points; NaN where there is no value."""
        return np.concatenate([check.excess for check in self._checks], axis=1)

    @property
    def element_excess(self) -> Floats:
        """The same, with each three-winding transformer as one element."""
        return np.concatenate([check.excess for check in self._reported], axis=1)

    @property
    def within_limits(self) -> Flags:
        holds: Flags = self.flows.converged & ~(self.excess > ROUNDING_PCT).any(axis=1)
        return holds

    @property
    def is_sound(self) -> Flags:
        sound: Flags = self.within_limits & ~self.unsupplied_kw.any(axis=1)
        return sound

    def overall(self, steps: int | slice = slice(None)) -> Extremes:
        """NaN where there is no value."""
        return {
            "min_voltage_pu": float(np.fmin.reduce(self.lowest_pu[steps], axis=None)),
            "max_voltage_pu": float(np.fmax.reduce(self.highest_pu[steps], axis=None)),
            "max_loading_pct": float(np.fmax.reduce(self.loading_pct[steps], axis=None, initial=np.nan)),
        }

    def violations(self, times: Sequence[str | None], *, of_supply: bool = True) -> list[Violation]:
        """One for each element and kind, at its worst step; the worst first."""
        failed = ~self.flows.converged
        found = [(np.inf, _entry(None, "not_converged", None, None, failed, failed, times))] if failed.any() else []
        if of_supply and self.unsupplied_kw.any():
            by_bus = np.zeros(self.lowest_pu.shape)
            np.add.at(by_bus.T, self._network.injections.bus, self.unsupplied_kw.T)
            found += _found(_Check("unsupplied", self._network.buses.names, by_bus, 0, 1e9), times)
        for check in self._reported:
            found += _found(check, times)
        return [entry for _, entry in sorted(found, key=lambda pair: -pair[0])]

    def worst_causes(self, most: int) -> list[list[Cause]]:
        """For each step."""
        causes: list[list[tuple[float, Cause]]] = [[] for _ in self.lowest_pu]
        for check in self._reported:
            excess = check.excess
            for step in np.flatnonzero((excess > ROUNDING_PCT).any(axis=1)):
                over = np.flatnonzero(excess[step] > ROUNDING_PCT)
                for at in over[np.argsort(-excess[step, over])[:most]]:
                    cause = Cause(element=check.names[at], kind=check.kind, value=float(check.values[step, at]))
                    causes[step].append((-excess[step, at], cause))
        return [[cause for _, cause in sorted(each, key=lambda pair: pair[0])[:most]] for each in causes]


def over_phases(pick: np.ufunc, values: Floats) -> Floats:
    """Much quicker than reducing a short last axis."""
    worst: Floats = reduce(pick, np.moveaxis(values, -1, 0))
    return worst


def _without_inner(network: Network, voltage_pu: Floats) -> Floats:
    return np.where(network.buses.is_inner, np.nan, voltage_pu) if network.hidden else voltage_pu


def _found(check: _Check, times: Sequence[str | None]) -> list[tuple[float, Violation]]:
    excess, found = check.excess, []
    for at in np.flatnonzero((excess > ROUNDING_PCT).any(axis=0)):
        own = np.nan_to_num(excess[:, at])
        value = float(check.values[own.argmax(), at])
        found.append(
            (own.max(), _entry(check.names[at], check.kind, value, check.limit, own, own > ROUNDING_PCT, times))
        )
    return found


def _entry(
    element: str | None,
    kind: Kind,
    value: float | None,
    limit: float | None,
    size: Floats | Flags,
    when: Flags,
    times: Sequence[str | None],
) -> Violation:
    steps = np.flatnonzero(when)
    return {
        "element": element,
        "kind": kind,
        "value": value,
        "limit": limit,
        "time": times[int(size.argmax())],
        "first_time": times[steps[0]],
        "last_time": times[steps[-1]],
    }
