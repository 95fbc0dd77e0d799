"""Loads between the phases, as the loads to earth that draw the same currents."""

from collections.abc import Callable
from typing import Any

import numpy as np

from app.core.arrays import Complexes, Flags, Ints

BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))
_ROUNDS = 40
_SETTLED_PU = 1e-7


def as_wye(power_va: Complexes, voltage: Complexes) -> Complexes:
    """The last axis holds the power across a-b, b-c and c-a, and the voltages of a, b and c.

    >>> as_wye(np.array([6, 0, 0]), BALANCED).round(2).tolist()
    [(3-1.73j), (3+1.73j), 0j]
    """
    across = power_va / (voltage - np.roll(voltage, -1, axis=-1))
    wye: Complexes = voltage * (across - np.roll(across, 1, axis=-1)) + 0
    return wye


def solve_with_delta(solve: Callable[[Complexes], Any], phases_va: Complexes, is_delta: Flags, buses: Ints) -> Any:
    """`phases_va` is step x load x phase. The equivalents follow the voltages, so it is solved until those rest."""
    wye_va, voltage = phases_va.copy(), np.broadcast_to(BALANCED, phases_va[:, is_delta].shape)
    for _ in range(_ROUNDS):
        wye_va[:, is_delta] = as_wye(phases_va[:, is_delta], voltage)
        output = solve(wye_va)
        size, angle = (output["node"][part][:, buses[is_delta]] for part in ("u_pu", "u_angle"))
        is_live = ((size > 1e-3) & (size < 10)).all(axis=2, keepdims=True)
        before, voltage = voltage, np.where(is_live, size * np.exp(1j * np.where(is_live, angle, 0)), BALANCED)
        if not (moves := (np.abs(voltage - before) > _SETTLED_PU).any(axis=(1, 2))).any():
            break
    output["node"]["u_pu"][moves] = np.nan
    return output
