"""AC power flow for many loadings of one topology, on power-grid-model."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from power_grid_model import PowerGridModel, initialize_array

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.core.errors import InvalidInputError
from app.grid.delta_loads import solve_with_delta
from app.grid.network import BRANCH_COMPONENTS, STIFF_VA, Components, Network
from app.grid.regulation import Regulation
from app.grid.regulators import at_notches
from app.grid.tap_model import TapModel, equal_rows

_CONTROL_ROUNDS = 15
_HELD_WITHIN_PU = 1e-6
_PROBE_VAR = 1e3
_ALIKE = 1e-9  # generators at one bus have the same slopes, and share the work
_MODELS_KEPT = 32
_WORTH_A_BATCH = 100  # steps with the same taps
_NO_METERS = np.zeros((0, 2), dtype=np.int64)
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
    metered_va: Complexes  # into each of the solver's `metered` ends, in all phases together
    metered_a: Floats  # there, as the mean of the phases
    notches: Ints  # step x regulator
    regulated_pu: Floats  # what each regulator sees; NaN while it rests
    tap_states: Ints

    @classmethod
    def stitched(cls, parts: list[tuple[Ints, "Flows"]]) -> "Flows":
        order = np.argsort(np.concatenate([steps for steps, _ in parts]))
        return cls(*(np.concatenate([getattr(part, it.name) for _, part in parts])[order] for it in fields(cls)))

    def put(self, steps: Ints, part: "Flows") -> None:
        for field in fields(self):
            getattr(self, field.name)[steps] = getattr(part, field.name)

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


def branch_outputs(network: Network, with_power: bool = False) -> dict[str, list[str]]:
    wanted = ["i_from", "i_to", *(("p_from", "q_from", "p_to", "q_to") if with_power else ())]
    return {kind: [*wanted] for kind in BRANCH_COMPONENTS if kind in network.components}


def _read_meters(network: Network, output: Any, steps: int, metered: Ints) -> tuple[Complexes, Floats]:
    power_va, current_a = np.zeros((steps, len(metered)), dtype=complex), np.zeros((steps, len(metered)))
    kinds = network.branches.component
    for at, (branch, end) in enumerate(metered):
        own, place = output[str(kinds[branch])], np.count_nonzero(kinds[:branch] == kinds[branch])
        p, q, i = (own[f"{it}_{('from', 'to')[end]}"][:, place].reshape(steps, -1) for it in "pqi")
        power_va[:, at], current_a[:, at] = (p + 1j * q).sum(axis=1), i.mean(axis=1)
    return power_va, current_a


def read_flows(
    network: Network, output: Any, converged: Flags, supplied: Flags, power_va: Complexes, metered: Ints = _NO_METERS
) -> Flows:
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
        converged,
        np.tile(supplied, (steps, 1)),
        voltage_pu,
        np.maximum(from_a, to_a),
        loading_pct,
        source_va,
        power_va,
        *_read_meters(network, output, steps, metered),
        notches=np.zeros((steps, 0), dtype=np.int64),
        regulated_pu=np.zeros((steps, 0)),
        tap_states=np.zeros((steps, 0), dtype=np.int64),
    )


class PowerFlow:
    metered: Ints = _NO_METERS  # the branch and the end of each flow that is to be read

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
        self._is_delta = injections.is_delta[self._owners] & self.three_phase
        self._load_kind = "asym_load" if self.three_phase else "sym_load"
        loads = {"node": injections.bus[self._owners], "status": 1, "type": laws, "p_specified": 0, "q_specified": 0}
        components[self._load_kind] = make_array(self._load_kind, free_id(components), len(laws), **loads)
        self.regulation, self._taps = Regulation(network.regulators), TapModel(network, components)
        self._components, self._model = self._taps.components, make_model(self._taps.components, network)
        self._slow_notches = self.regulation.start[~self._taps.is_quick].tobytes()
        self._models = {self._slow_notches: self._model}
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
        self._switching, self._acting = update, self._taps.acting(ends_closed, sources["node"][sources_on])
        self.supplied = network.supplied(ends_closed, sources["node"][sources_on])
        self._forming = self.island_generators[sources_on[len(network.source_names) :]]

    def solve(self, power_va: Complexes, notches: Ints | None = None) -> Flows:
        """`power_va` is step x injection. The regulators act, unless `notches` (step x regulator) holds them."""
        if not self.network.regulators:
            return self._at_taps(power_va, None)
        if notches is not None:
            return self._at_notches(power_va, notches)
        flows: Any = None

        def measure(steps: Ints, at: Ints) -> Floats:
            nonlocal flows
            part = self._at_notches(power_va[steps], at)
            if len(steps) == len(power_va):
                flows = part
            elif flows is not None:
                flows.put(steps, part)
            return part.regulated_pu.copy()

        self.regulation.settle(measure, len(power_va))
        settled: Flows = flows
        return settled

    def _at_notches(self, power_va: Complexes, notches: Ints) -> Flows:
        """Steps with the same taps share a factorisation. Where there are few such, each step brings its own taps."""
        groups = equal_rows(notches)
        is_mixed = len(groups) > 1 + len(notches) / _WORTH_A_BATCH
        parts = []
        for steps in equal_rows(notches[:, ~self._taps.is_quick]) if is_mixed else groups:
            self._set_taps(notches[steps[0]])
            parts.append((steps, self._at_taps(power_va[steps], notches[steps] if is_mixed else None)))
        flows = parts[0][1] if len(parts) == 1 else Flows.stitched(parts)
        return replace(flows, notches=notches.copy(), tap_states=self.regulation.states(notches, flows.regulated_pu))

    def _set_taps(self, notches: Ints) -> None:
        is_slow = ~self._taps.is_quick
        if (key := notches[is_slow].tobytes()) != self._slow_notches:
            if key not in self._models:
                slow = [self.network.regulators[at] for at in np.flatnonzero(is_slow)]
                self._models = self._models if len(self._models) < _MODELS_KEPT else {}
                self._models[key] = make_model(at_notches(self._components, slow, notches[is_slow]), self.network)
            self._model, self._slow_notches = self._models[key], key
            self._model.update(update_data=self._switching)
        if update := self._taps.update(notches):
            self._model.update(update_data=update)

    def _at_taps(self, power_va: Complexes, notches: Ints | None) -> Flows:
        """Without `notches`, the taps are those that the model has."""
        injections, power_va = self.network.injections, power_va.copy()
        power_va[:, self._forming] = 0
        holds = (injections.held_voltage_pu > 0) & injections.in_service & self.supplied[injections.bus]
        holds[self._forming] = False
        if holds.any():
            return self._holding_voltages(power_va, np.flatnonzero(holds), notches)
        return self._solve(power_va, notches)

    def _holding_voltages(self, power_va: Complexes, holders: Ints, notches: Ints | None) -> Flows:
        """Newton's method on the reactive power of the generators that control their voltage, within their ranges."""
        injections = self.network.injections
        (low, high), buses = injections.reactive_range_var[holders].T, injections.bus[holders]
        wanted_pu, own = injections.held_voltage_pu[holders], np.eye(len(holders))
        probes = np.zeros((len(holders), power_va.shape[1]), dtype=complex)
        probes[:, holders] = 1j * _PROBE_VAR * own
        for _ in range(_CONTROL_ROUNDS):
            power_va.imag[:, holders] = reactive_var = np.clip(power_va.imag[:, holders], low, high)
            flows = self._solve(power_va.copy(), notches)
            voltage_pu = flows.voltage_pu[:, buses].mean(axis=2)
            excess_pu = np.nan_to_num(voltage_pu - wanted_pu)
            is_free = np.where(excess_pu > 0, reactive_var < high, reactive_var > low)
            settled = (np.abs(excess_pu * is_free) < _HELD_WITHIN_PU).all(axis=1)
            if settled.all():
                break
            probed = [
                self._solve(power_va + probe, notches).voltage_pu[:, buses].mean(axis=2) - voltage_pu
                for probe in probes
            ]
            slopes = np.nan_to_num(np.stack(probed, axis=2)) * is_free[:, :, None] * is_free[:, None, :] / _PROBE_VAR
            power_va.imag[:, holders] -= (np.linalg.pinv(slopes, _ALIKE) @ (excess_pu * is_free)[:, :, None])[:, :, 0]
        flows.converged[~settled] = False
        for values in (flows.voltage_pu, flows.current_a, flows.loading_pct, flows.regulated_pu):
            values[~settled] = np.nan
        return flows

    def _solve(self, power_va: Complexes, notches: Ints | None) -> Flows:
        """Iterating on currents factorises once for all steps. Newton-Raphson takes the hard ones that it leaves."""
        flows = self._calculate(power_va, "iterative_current", notches)
        if flows.converged.all():
            return flows
        easy, hard = np.flatnonzero(flows.converged), np.flatnonzero(~flows.converged)
        again = self._calculate(power_va[hard], "newton_raphson", None if notches is None else notches[hard])
        return Flows.stitched([(easy, flows.at(easy)), (hard, again)])

    def _calculate(self, power_va: Complexes, method: str, notches: Ints | None) -> Flows:
        rows = power_va[:, self._owners, None]
        phases_va = rows.real * self._shares.real + 1j * (rows.imag * self._shares.imag)
        run, buses = partial(self._run, method, notches), self.network.injections.bus[self._owners]
        output = solve_with_delta(run, phases_va, self._is_delta, buses) if self._is_delta.any() else run(phases_va)
        converged = np.isfinite(output["node"]["u_pu"].reshape(len(rows), -1)).all(axis=1)
        if self._model.batch_error is not None:
            converged[self._model.batch_error.failed_scenarios] = False
        flows = read_flows(self.network, output, converged, self.supplied, power_va, self.metered)
        if not self.network.regulators:
            return flows
        return replace(flows, regulated_pu=np.where(self._acting, self._taps.seen_pu(output, flows.voltage_pu), np.nan))

    def _run(self, method: str, notches: Ints | None, phases_va: Complexes) -> Any:
        parts = {"p_specified": phases_va.real, "q_specified": phases_va.imag}
        loads = {name: np.ascontiguousarray(it if self.three_phase else it[:, :, 0]) for name, it in parts.items()}
        idle = {"source": {"u_ref": np.tile(self._components["source"]["u_ref"], (len(phases_va), 1))}}
        taps = {} if notches is None else self._taps.update(notches)
        return self._model.calculate_power_flow(
            symmetric=not self.three_phase,
            calculation_method=method,
            max_iterations=30,
            threading=2 if len(phases_va) * len(self.supplied) > _WORTH_A_THREAD else -1,
            update_data=({self._load_kind: loads} if len(self._owners) else idle) | taps,
            output_component_types={
                "node": ["u_pu", "u_angle"] if self._is_delta.any() else ["u_pu"],
                "source": ["p", "q"],
                **branch_outputs(self.network, len(self.metered) > 0),
                **self._taps.outputs,
            },
            continue_on_batch_error=True,
        )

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
