"""Regulation within the sweep, so that the search does not pass over plans that hold only once the taps have moved."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from app.core.arrays import Floats
from app.grid.restoration.circuit import BASE_VA, Circuit
from app.grid.taps import Regulator

_ROUNDS = 4


def sweep_regulated(
    run: Callable[[Floats], None],
    circuit: Circuit,
    regulators: Sequence[Regulator],
    voltage: Floats,
    current: Floats,
    active: Floats,
) -> None:
    """`run` sweeps one loading with the given ratios, and fills the last three. Taps jump straight into their bands."""
    ratio, notches = circuit.ratio.copy(), [it.start for it in regulators]
    for _ in range(_ROUNDS):
        for regulator, notch in zip(regulators, notches, strict=True):
            ratio[regulator.branches] = circuit.ratio[regulator.branches] * regulator.ratios[notch]
        run(ratio)
        wanted = [
            _notch(it, notch, voltage[it.bus], current[it.branch], active[it.branch])
            for it, notch in zip(regulators, notches, strict=True)
        ]
        if wanted == notches:
            return
        notches = wanted


def _notch(regulator: Regulator, notch: int, voltage: float, current: float, active: float) -> int:
    if voltage <= 0 or current <= 0:
        return notch
    if regulator.compensation_pu:  # the sweep keeps no reactive power, which is taken to be drawn
        reactive = math.sqrt(max((current * voltage) ** 2 - active**2, 0))
        voltage = abs(voltage - regulator.compensation_pu * BASE_VA * complex(active, -reactive) / voltage)
    if regulator.low_pu <= voltage <= regulator.high_pu:
        return notch
    reached = voltage * np.exp(regulator.lift - regulator.lift[notch])
    miss = np.maximum(np.maximum(regulator.low_pu - reached, reached - regulator.high_pu), 0)
    return int((miss + 1e-6 * np.abs(reached - voltage)).argmin())
