"""AC power flow for many loadings of one topology, on power-grid-model."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from power_grid_model import PowerGridModel, initialize_array

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.core.errors import InvalidInputError
from app.grid.network import BRANCH_COMPONENTS, STIFF_VA, Components, Network

_CONTROL_ROUNDS = 15
_HELD_WITHIN_PU = 1e-6
_PROBE_VAR = 1e3
_WORTH_A_THREAD = 100_000  # steps times buses


@dataclass(frozen=True)
class Flows:
    """The first axis is the step, and the last the phase. NaN marks no supply, and steps that did not converge."""

    converged: Flags
    supplied: Flags
    voltage_pu: Floats
    current_a: Floats  # at the end that carries more
    loading_pct: Floats
    source_va: Complexes  # the network's sources, then each generator that can carry an island
    power_va: Complexes  # the injections as they were solved

    @classmethod
    def stitched(cls, parts: list[tuple[Ints, "Flows"]]) -> "Flows":
        order = np.argsort(np.concatenate([steps for steps, _ in parts]))
        return cls(*(np.concatenate([getattr(part, it.name) for _, part in parts])[order] for it in fields(cls)))

    def at(self, steps: Ints | list[int] | slice) -> "Flows":
        return Flows(*(getattr(self, field.name)[steps] for field in fields(self)))


def make_array(component: str, first_id: int, count: int, kind: Any = "input", **columns: Any) -> Any:
    array = initialize_array(kind, component, count)
    for name, values in {"id": first_id + np.arange(count), **columns}.items():
        array[name] = values
    return array


def switched(components: Components, network: Network, ends_closed: Flags) -> Components:
    changed = dict(components)
    for kind in BRANCH_COMPONENTS:
        if kind in changed:
            changed[kind] = changed[kind].copy()
            changed[kind]["from_status"], changed[kind]["to_status"] = ends_closed[network.branches.component == kind].T
    return changed


def make_model(components: Components, network: Network) -> Any:
    return PowerGridModel({kind: it for kind, it in components.items() if len(it)}, network.frequency_hz)


def free_id(components: Components) -> int:
    return sum(map(len, components.values()))


def branch_outputs(network: Network) -> dict[str, list[str]]:
    return {kind: ["i_from", "i_to"] for kind in BRANCH_COMPONENTS if kind in network.components}


def read_flows(network: Network, output: Any, converged: Flags, supplied: Flags, power_va: Complexes) -> Flows:
    steps, phases = len(converged), output["node"]["u_pu"].size // len(converged) // len(supplied)

    def joined(kinds: Any, attribute: str) -> Floats:
        parts = [output[kind][attribute].reshape(steps, -1, phases) for kind in kinds]
        values: Floats = np.concatenate([np.empty((steps, 0, phases)), *parts], axis=1)
        values[~converged] = np.nan
        return values

    voltage_pu, rated_a = joined(["node"], "u_pu"), network.branches.rated_a
    voltage_pu[:, ~supplied] = np.nan
    from_a, to_a = (joined(branch_outputs(network), end) for end in ("i_from", "i_to"))
    loading_pct = np.maximum(from_a * (100 / rated_a[:, :1]), to_a * (100 / rated_a[:, 1:]))
    source_va = np.asarray(joined(["source"], "p") + 1j * joined(["source"], "q"), dtype=np.complex128)
    return Flows(
        converged, np.tile(supplied, (steps, 1)), voltage_pu, np.maximum(from_a, to_a), loading_pct, source_va, power_va
    )


class PowerFlow:
    def __init__(self, network: Network, three_phase: bool = False) -> None:
        """A balanced network has the same answer in every phase, so it is solved once."""
        self.network, self.three_phase = network, three_phase and network.is_unbalanced
        if self.three_phase and "generic_branch" in network.components:
            raise InvalidInputError("A generic_branch has no three-phase model. Set `three_phase` to false.")
        injections = network.injections
        self.island_generators = np.flatnonzero(
            injections.can_island & (injections.dispatchable_w > 0) & injections.in_service
        )
        components = network.components | (network.for_three_phase if self.three_phase else {})
        buses = injections.bus[self.island_generators]
        formers = make_array("source", free_id(components), len(buses), node=buses, status=0, u_ref=1, sk=STIFF_VA)
        components["source"] = np.concatenate([components["source"], formers]).astype(formers.dtype)
        # An injection is one load for each way in which it follows the voltage.
        self._owners, laws = np.nonzero(injections.voltage_shares)
        self._shares: Any = injections.voltage_shares[self._owners, laws][:, None]
        if self.three_phase:
            phases = injections.phase_shares[self._owners]
            self._shares = self._shares.real * phases.real + 1j * self._shares.imag * phases.imag
        self._load_kind = "asym_load" if self.three_phase else "sym_load"
        loads = {"node": injections.bus[self._owners], "status": 1, "type": laws, "p_specified": 0, "q_specified": 0}
        components[self._load_kind] = make_array(self._load_kind, free_id(components), len(laws), **loads)
        self._components, self._model = components, make_model(components, network)
        self.switch(network.ends_closed(network.devices.closed))

    def switch(self, ends_closed: Flags, sources_on: Flags | None = None) -> None:
        network, sources = self.network, self._components["source"]
        sources_on = sources["status"].astype(bool) if sources_on is None else sources_on
        update = {"source": {"id": sources["id"].copy(), "status": sources_on.astype(np.int8)}}
        for kind in branch_outputs(network):
            statuses = np.ascontiguousarray(ends_closed[network.branches.component == kind].T, dtype=np.int8)
            update[kind] = {
                "id": self._components[kind]["id"].copy(),
                "from_status": statuses[0],
                "to_status": statuses[1],
            }
        self._model.update(update_data=update)
        self.supplied = network.supplied(ends_closed, sources["node"][sources_on])
        self._forming = self.island_generators[sources_on[len(network.source_names) :]]

    def solve(self, power_va: Complexes) -> Flows:
        """`power_va` is step x injection."""
        injections, power_va = self.network.injections, power_va.copy()
        power_va[:, self._forming] = 0
        holds = (injections.held_voltage_pu > 0) & injections.in_service & self.supplied[injections.bus]
        holds[self._forming] = False
        return self._holding_voltages(power_va, np.flatnonzero(holds)) if holds.any() else self._solve(power_va)

    def _holding_voltages(self, power_va: Complexes, holders: Ints) -> Flows:
        """Newton's method on the reactive power of the generators that control their voltage, within their ranges."""
        injections = self.network.injections
        (low, high), buses = injections.reactive_range_var[holders].T, injections.bus[holders]
        wanted_pu, own = injections.held_voltage_pu[holders], np.eye(len(holders))
        probes = np.zeros((len(holders), power_va.shape[1]), dtype=complex)
        probes[:, holders] = 1j * _PROBE_VAR * own
        for _ in range(_CONTROL_ROUNDS):
            power_va.imag[:, holders] = reactive_var = np.clip(power_va.imag[:, holders], low, high)
            flows = self._solve(power_va.copy())
            voltage_pu = flows.voltage_pu[:, buses].mean(axis=2)
            excess_pu = np.nan_to_num(voltage_pu - wanted_pu)
            is_free = np.where(excess_pu > 0, reactive_var < high, reactive_var > low)
            settled = (np.abs(excess_pu * is_free) < _HELD_WITHIN_PU).all(axis=1)
            if settled.all():
                break
            probed = [self._solve(power_va + probe).voltage_pu[:, buses].mean(axis=2) - voltage_pu for probe in probes]
            slopes = np.nan_to_num(np.stack(probed, axis=2)) * is_free[:, :, None] * is_free[:, None, :] / _PROBE_VAR
            power_va.imag[:, holders] -= (np.linalg.pinv(slopes) @ (excess_pu * is_free)[:, :, None])[:, :, 0]
        flows.converged[~settled] = False
        for values in (flows.voltage_pu, flows.current_a, flows.loading_pct):
            values[~settled] = np.nan
        return flows

    def _solve(self, power_va: Complexes) -> Flows:
        """Iterating on currents factorises once for all steps. Newton-Raphson takes the hard ones that it leaves."""
        flows = self._calculate(power_va, "iterative_current")
        if flows.converged.all():
            return flows
        easy, hard = np.flatnonzero(flows.converged), np.flatnonzero(~flows.converged)
        return Flows.stitched([(easy, flows.at(easy)), (hard, self._calculate(power_va[hard], "newton_raphson"))])

    def _calculate(self, power_va: Complexes, method: str) -> Flows:
        rows = power_va[:, self._owners, None]
        parts = {"p_specified": rows.real * self._shares.real, "q_specified": rows.imag * self._shares.imag}
        loads = {name: np.ascontiguousarray(it if self.three_phase else it[:, :, 0]) for name, it in parts.items()}
        idle = {"source": {"u_ref": np.tile(self._components["source"]["u_ref"], (len(rows), 1))}}
        output = self._model.calculate_power_flow(
            symmetric=not self.three_phase,
            calculation_method=method,
            max_iterations=30,
            threading=2 if len(rows) * len(self.supplied) > _WORTH_A_THREAD else -1,
            update_data={self._load_kind: loads} if len(self._owners) else idle,
            output_component_types={"node": ["u_pu"], "source": ["p", "q"], **branch_outputs(self.network)},
            continue_on_batch_error=True,
        )
        converged = np.isfinite(output["node"]["u_pu"].reshape(len(rows), -1)).all(axis=1)
        if self._model.batch_error is not None:
            converged[self._model.batch_error.failed_scenarios] = False
        return read_flows(self.network, output, converged, self.supplied, power_va)

    def solve_switching(self, power_va: Complexes, closed: Flags) -> Flows:
        """`closed` is step x device."""
        steps_by_topology: dict[bytes, list[int]] = {}
        for step, positions in enumerate(closed):
            steps_by_topology.setdefault(positions.tobytes(), []).append(step)
        parts = []
        for steps in steps_by_topology.values():
            self.switch(self.network.ends_closed(closed[steps[0]]))
            parts.append((np.array(steps), self.solve(power_va[steps])))
        return parts[0][1] if len(parts) == 1 else Flows.stitched(parts)
