"""Carries the bands of demand and generation to the voltages (Hayes and Prodanovic, section III-D)."""

from collections.abc import Callable, Sequence

import numpy as np

from app.core.arrays import Complexes, Flags, Floats
from app.grid.limits import over_phases
from app.grid.power_flow import PowerFlow


def voltage_quantiles(
    solver: PowerFlow, power_va: Sequence[Complexes], closed: Flags, buses: list[int], progress: Callable[[float], None]
) -> tuple[Floats, Floats]:
    """For the lowest and the highest phase: level x step x bus.

    `power_va` holds the loading at each level, for levels that are symmetric about the median. All loads err together,
    and so do all generators; the two kinds err independently, so their effects add in squares.
    """
    middle, generates = len(power_va) // 2, solver.network.injections.kind == "generator"

    def voltages(loading: Complexes) -> Floats:
        return solver.solve_switching(loading, closed).voltage_pu[:, buses]

    median, lowest, highest = voltages(power_va[middle]), [], []
    sizes = np.zeros((2, *median.shape))
    for distance in range(1, middle + 1):
        progress(distance / (middle + 1))
        squares = np.zeros(sizes.shape)
        for moved in (generates, ~generates):
            pair = [np.where(moved, power_va[middle + side * distance], power_va[middle]) for side in (-1, 1)]
            if any((each != power_va[middle]).any() for each in pair):
                # A loading too heavy to solve must not pass for one that changes nothing.
                shifts = np.nan_to_num([voltages(each) - median for each in pair], nan=-1.0)
                squares += np.array([np.minimum(shifts.min(axis=0), 0), np.maximum(shifts.max(axis=0), 0)]) ** 2
        sizes = np.maximum(sizes, np.sqrt(squares))
        ends = np.maximum(median - sizes[0], 0), median + sizes[1]
        lowest.append([over_phases(np.minimum, end) for end in ends])
        highest.append([over_phases(np.maximum, end) for end in ends])
    low, high = (
        np.array([*(below for below, _ in pairs[::-1]), over_phases(pick, median), *(above for _, above in pairs)])
        for pairs, pick in ((lowest, np.minimum), (highest, np.maximum))
    )
    return low, high
