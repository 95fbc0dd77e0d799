"""How regulators are set in power-grid-model, and what they see of its output."""

from typing import Any

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.grid.network import Components, Network
from app.grid.regulators import MOST_NOTCHES, is_linear

_END = MOST_NOTCHES // 2


class TapModel:
    """A tap that power-grid-model can count is `quick`: it may differ within a batch. Others need another model."""

    def __init__(self, network: Network, components: Components) -> None:
        self._network, self.components = network, dict(components)
        self._tap_pos: dict[int, Any] = {}  # by regulator, for each notch
        self._ids: list[int] = []
        if network.regulators and "transformer" in components:
            self.components["transformer"] = components["transformer"].copy()
        for at, regulator in enumerate(network.regulators):
            kind, row, attribute, values = regulator.changes[0]
            winding = self.components[kind][row]
            if is_linear(regulator.changes) and winding["tap_size"] == 0:
                sign = 1 if values[1] > values[0] else -1
                counted = {"tap_min": -_END, "tap_max": _END, "tap_nom": -_END * sign, "tap_side": attribute == "u2"}
                for name, value in {**counted, attribute: values[0], "tap_size": abs(values[1] - values[0])}.items():
                    winding[name] = value
                values = sign * (np.arange(len(values)) - _END)
            elif (len(regulator.changes), attribute) != (1, "tap_pos"):
                continue
            self._tap_pos[at] = values.astype(np.int8)
            self._ids.append(winding["id"])
        self.is_quick = np.isin(np.arange(len(network.regulators)), list(self._tap_pos))
        self.outputs = {
            str(network.branches.component[it.branch]): ["i_from", "i_to", "p_from", "q_from", "p_to", "q_to"]
            for it in network.regulators
            if it.compensation_pu
        }

    def update(self, notches: Ints) -> dict[str, Any]:
        """For one row of notches, or for a batch of them."""
        if not self._ids:
            return {}
        tap_pos = np.stack([values[notches[..., at]] for at, values in self._tap_pos.items()], axis=-1)
        ids = np.broadcast_to(np.array(self._ids, dtype=np.int32), tap_pos.shape).copy()
        return {"transformer": {"id": ids, "tap_pos": tap_pos}}

    def acting(self, ends_closed: Flags, source_buses: Ints) -> Flags:
        """A regulator rests while its transformer does not feed its bus, or while a source holds that bus."""
        conducts, regulators = np.asarray(ends_closed.all(axis=1)), self._network.regulators
        feeds = [conducts[it.branch] and conducts[it.branches].sum() >= min(len(it.branches), 2) for it in regulators]
        return np.array(feeds, dtype=np.bool_) & ~np.isin([it.bus for it in regulators], source_buses)

    def seen_pu(self, output: Any, voltage_pu: Floats) -> Floats:
        """Step x regulator: the mean of the phases, less the drop along the compensated line."""
        steps, _, phases = voltage_pu.shape
        seen, kinds = np.empty((steps, len(self._network.regulators))), self._network.branches.component
        for at, regulator in enumerate(self._network.regulators):
            own_pu: Any = voltage_pu[:, regulator.bus]
            if regulator.compensation_pu:
                kind, side = str(kinds[regulator.branch]), ("from", "to")[regulator.end]
                row = (kinds[: regulator.branch] == kind).sum()
                p, q = (output[kind][f"{part}_{side}"].reshape(steps, -1, phases)[:, row] for part in "pq")
                with np.errstate(invalid="ignore", divide="ignore"):
                    own_pu = np.abs(own_pu + regulator.compensation_pu * phases * (p - 1j * q) / own_pu)
            seen[:, at] = own_pu.mean(axis=1)
        return seen


def equal_rows(notches: Ints) -> list[Ints]:
    """
    >>> [rows.tolist() for rows in equal_rows(np.array([[2, 1], [0, 1], [2, 1]]))]
    [[1], [0, 2]]
    """
    if (notches == notches[0]).all():
        return [np.arange(len(notches))]
    order = np.lexsort(notches.T)
    return np.split(order, 1 + np.flatnonzero(np.diff(notches[order], axis=0).any(axis=1)))
