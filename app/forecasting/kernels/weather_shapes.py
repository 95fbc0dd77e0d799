"""The shapes in which a regression sees a variable of the weather."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiler import kernel

# A shape is a row of: the half-life of its smoothing in hours, one of these bends, and the bend's three numbers.
STRAIGHT, HINGE, SATURATING = 0, 1, 2  # x; c * max(a * x + b, 0); tanh(a * x + b)


@kernel
def weather_shapes(table: Floats, shapes: Floats) -> Floats:
    """Shape x day x slot. Shapes with the same smoothing should follow each other."""
    flat, found = table.reshape(-1), np.empty((len(shapes), table.size))
    smooth, half_life_h = flat, 0.0
    for index in range(len(shapes)):
        if shapes[index, 0] != half_life_h:
            half_life_h = shapes[index, 0]
            smooth = _smoothed(flat, half_life_h * table.shape[1] / 24) if half_life_h else flat
        row, bend, slope, offset = found[index], shapes[index, 1], shapes[index, 2], shapes[index, 3]
        if bend == HINGE:
            size = shapes[index, 4]
            for at in range(len(row)):
                row[at] = size * max(slope * smooth[at] + offset, 0.0)
        elif bend == SATURATING:
            for at in range(len(row)):
                row[at] = 1 - 2 / (np.exp(2 * (slope * smooth[at] + offset)) + 1)
        else:
            for at in range(len(row)):
                row[at] = smooth[at]
    return found.reshape(len(shapes), table.shape[0], table.shape[1])


@kernel
def _smoothed(values: Floats, half_life: float) -> Floats:
    """An exponential mean over six half-lives. Before its start, the series is taken to stand at its first value."""
    taps, keep = int(6 * half_life) + 1, 0.5 ** (1 / half_life)
    dropped, smooth = keep**taps, np.empty(len(values))
    share, total = (1 - keep) / (1 - dropped), 0.0
    for at in range(len(values)):
        total = keep * total + (values[at] - values[0] - dropped * (values[max(at - taps, 0)] - values[0]))
        smooth[at] = values[0] + share * total
    return smooth


@kernel
def put_weather(shapes: Floats, lagged: int, weekly: Ints, inputs: Floats, first: int) -> None:
    """Into slot x day x input from `first` on: the shapes, so many of them a day ago, and some over the week before."""
    count, days, width = shapes.shape
    for slot in range(width):
        for day in range(days):
            row, before = inputs[slot, day, first:], max(day - 1, 0)
            for index in range(count):
                row[index] = shapes[index, day, slot]
            for index in range(lagged):
                row[count + index] = shapes[index, before, slot]
        for index in range(len(weekly)):
            own, column, total = shapes[weekly[index]], first + count + lagged + index, 0.0
            inputs[slot, 0, column] = own[0, slot]
            for day in range(1, days):
                total += own[day - 1, slot] - (own[day - 8, slot] if day > 7 else 0.0)
                inputs[slot, day, column] = total / min(day, 7)
