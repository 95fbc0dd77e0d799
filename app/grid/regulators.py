"""Fits regulators to a network's transformers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InvalidInputError
from app.grid.network import Components, Network
from app.grid.taps import Regulator, Setting, TapChanger, is_part_of

MOST_NOTCHES = 255  # power-grid-model counts taps in a byte
_UNSET = -128
_BAND_BEYOND_A_STEP_PU = 0.002
_NOT_ELECTRICAL = ("id", "from_node", "to_node", "from_status", "to_status")


def tap_changer(network: Network, element: str) -> TapChanger:
    if network.tap_changers is None or element not in network.tap_changers.by_name:
        raise InvalidInputError(f"The network has no transformer {element[:60]!r} to regulate. Name one that it has.")
    return network.tap_changers.by_name[element]


def with_regulators(network: Network, settings: Sequence[Setting]) -> tuple[Network, list[str]]:
    """Adds them. Also names the transformers that were left out, as their taps do not move the voltage in question."""
    names = [each.element for each in settings]
    for name in names:
        changer = tap_changer(network, name)
        if names.count(name) > 1:
            raise InvalidInputError(f"{name} has two regulators. Keep one.")
        if not 0 <= changer.highest - changer.lowest < MOST_NOTCHES or changer.lowest % 1 or changer.highest % 1:
            raise InvalidInputError(
                f"{name} is regulated, so the file must give its tap_min and tap_max, as whole numbers that lie "
                f"less than {MOST_NOTCHES} apart."
            )
    if not names or network.tap_changers is None:
        return network, []
    windings = network.tap_changers.windings(tuple(names))
    fitted = [_fitted(network, each, windings[each.element]) for each in settings]
    idle = [name for name, each in zip(names, fitted, strict=True) if each is None]
    return replace(network, regulators=(*network.regulators, *filter(None, fitted))), idle


def at_notches(components: Components, regulators: Sequence[Regulator], notches: Ints) -> Components:
    kinds = {change[0] for regulator in regulators for change in regulator.changes}
    changed = components | {kind: components[kind].copy() for kind in kinds}
    for regulator, notch in zip(regulators, notches, strict=True):
        for kind, row, attribute, values in regulator.changes:
            changed[kind][attribute][row] = values[notch]
    return changed


def _fitted(network: Network, setting: Setting, windings: list[tuple[str, Any]]) -> Regulator | None:
    name, changer, table = setting.element, tap_changer(network, setting.element), network.branches
    branches = np.flatnonzero([is_part_of(branch, name) for branch in table.names])
    if [kind for kind, _ in windings] != table.component[branches].tolist():
        raise InvalidInputError(f"{name} has a tap that shifts the phase, which cannot be regulated. Hold it fixed.")
    rows = [int((table.component[:branch] == table.component[branch]).sum()) for branch in branches]
    ratios = np.column_stack(
        [
            _ratio(kind, states) / _ratio(kind, network.components[kind][row : row + 1])
            for (kind, states), row in zip(windings, rows, strict=True)
        ]
    )
    buses = [network.place(bus, "buses", name) for bus in changer.buses]
    bus = buses.pop(setting.terminal)
    feeding = max(buses, key=lambda other: network.buses.rated_v[other])
    # Each terminal stands against the far end of its winding. With two windings both are one branch, counted once.
    (own, end), (other, other_end) = (np.argwhere(table.ends[branches] == it)[0] for it in (bus, feeding))
    lift = (1 - 2 * end) * np.log(ratios[:, own]) - (own != other) * (1 - 2 * other_end) * np.log(ratios[:, other])
    if np.ptp(lift) < 1e-9:
        return None
    if (np.diff(lift) * (lift[-1] - lift[0]) < 0).any():
        raise InvalidInputError(f"{name}: its ratio both rises and falls along its taps. Correct its table.")
    changes = [
        (kind, row, attribute, states[attribute])
        for (kind, states), row in zip(windings, rows, strict=True)
        for attribute in states.dtype.names
        if attribute not in _NOT_ELECTRICAL and len(np.unique(states[attribute])) > 1
    ]
    whole = positions = np.arange(changer.lowest, changer.highest + 1)
    if setting.is_continuous and is_linear(changes):
        positions = np.linspace(whole[0], whole[-1], (MOST_NOTCHES - 1) // (len(whole) - 1) * (len(whole) - 1) + 1)
        changes = [(kind, row, field, np.interp(positions, whole, values)) for kind, row, field, values in changes]
    step_pu = float(np.abs(np.diff(lift)).max())
    band_pu = setting.voltage_pu * step_pu + _BAND_BEYOND_A_STEP_PU if setting.band_pu is None else setting.band_pu
    return Regulator(
        name,
        bus,
        branches,
        int(branches[own]),
        int(end),
        setting.voltage_pu - band_pu / 2,
        setting.voltage_pu + band_pu / 2,
        setting.compensation_ohm / network.buses.rated_v[bus] ** 2,
        setting.is_continuous,
        positions,
        int(np.abs(positions - changer.position).argmin()),
        np.column_stack([np.interp(positions, whole, column) for column in ratios.T]),
        np.interp(positions, whole, lift),
        changes,
    )


def is_linear(changes: list[tuple[str, int, str, Any]]) -> bool:
    """Whether each notch adds the same voltage to one winding, and changes nothing else."""
    return len(changes) == 1 and changes[0][2] in ("u1", "u2") and bool(np.ptp(np.diff(changes[0][3])) < 1e-6)


def _ratio(kind: str, rows: Any) -> Floats:
    """Of the voltage at the from-end to that at the to-end, but for a constant."""
    if kind != "transformer":
        return np.asarray(np.nan_to_num(rows["k"], nan=1), dtype=float)
    neutral = np.where(rows["tap_nom"] == _UNSET, 0, rows["tap_nom"]).astype(float)
    steps = np.where(rows["tap_pos"] == _UNSET, 0, rows["tap_pos"] - neutral)
    added_v = steps * np.where(rows["tap_max"] < rows["tap_min"], -1, 1) * rows["tap_size"]
    ratio: Floats = (rows["u1"] + (rows["tap_side"] == 0) * added_v) / (rows["u2"] + (rows["tap_side"] == 1) * added_v)
    return ratio
