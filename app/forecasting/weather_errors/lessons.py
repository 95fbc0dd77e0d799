"""What was learnt of one variable, and how it is stored with a fit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.forecasting.weather_errors.inputs import CORRECTION_INPUTS, GUESS_INPUTS
from app.forecasting.weather_errors.spread import LEADS_H


class Lessons(NamedTuple):
    shape: Floats  # by UTC hour, for when the station falls silent
    guess: Floats  # coefficients
    guess_by_lead: Floats  # this and the next: factors on the usual variance
    guess_by_hour: Floats
    correction: Floats
    correction_by_lead: Floats
    correction_by_hour: Floats
    uncorrected: Floats  # one factor, for a version that there are no observations to correct by
    brightness_share: Floats  # one value


_ENDS = np.cumsum([24, GUESS_INPUTS, len(LEADS_H), 24, CORRECTION_INPUTS, len(LEADS_H), 24, 1, 1]).tolist()
_PARTS = [slice(start, end) for start, end in zip([0, *_ENDS], _ENDS, strict=False)]


def pack(name: str, lessons: Lessons) -> dict[str, Floats]:
    return {f"weather_errors_{name}": np.concatenate(lessons)}


def unpack(name: str, learnt: Mapping[str, Floats]) -> Lessons | None:
    stored = learnt.get(f"weather_errors_{name}")
    if stored is None or len(stored) != _ENDS[-1]:
        return None
    values = stored.astype(np.float64)
    return Lessons(*[values[part] for part in _PARTS])
