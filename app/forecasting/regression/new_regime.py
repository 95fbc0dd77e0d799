"""A load that has left the habits which the members learnt, as after a transfer or a shutdown.

Once a step has lasted for days, the history before it is rescaled. Until then the forecast leans on the last day.
"""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.times import DAY_S
from app.forecasting.history import History
from app.forecasting.regression.frame import Frame, or_else
from app.forecasting.regression.pv_step import find_pv_step
from app.forecasting.screening.level_shifts import LevelShift, level_shifts

# Its time in seconds; the offset, the factor and the load for each W/m² of sun that turn earlier load into later.
Step = tuple[int, float, float, float]

_MOST_STEPS = 8
_SUDDEN = 0.6  # of the step must come within two hours; weather and holidays take longer
_FAR_OFF = 2.0  # times the usual error
_OUTDONE = 2.0  # times the error of repeating the day before


def find_steps(history: History) -> list[Step]:
    """Each is sought after those before it were undone, so that the end of a transfer is found as well."""
    steps: list[Step] = []
    if pv_step := find_pv_step(history):
        steps.append((pv_step[0], 0.0, 1.0, pv_step[1]))
        history = rescaled(history, steps)
    after_s = history.start_s
    for _ in range(_MOST_STEPS):
        later = (it for it in level_shifts(history) if history.start_s + it.start * history.step_s > after_s)
        step = next(filter(None, (_as_step(history, shift) for shift in later)), None)
        if step is None:
            break
        steps.append(step)
        history, after_s = rescaled(history, [step]), step[0]
    return steps


def rescaled(history: History, steps: list[Step]) -> History:
    load = history.load
    for time_s, offset, factor, per_wm2 in steps:
        if (count := (time_s - history.start_s) // history.step_s) > 0:
            earlier = offset + factor * load[:count]
            if per_wm2 and "irradiance_wm2" in history.weather:
                earlier += per_wm2 * or_else(history.weather["irradiance_wm2"][: len(earlier)], 0)
            load = np.append(earlier, load[count:])
    return replace(history, load=load)


def _as_step(history: History, shift: LevelShift) -> Step | None:
    """Compares the days around the shift with the same days a week earlier."""
    per_day = DAY_S // history.step_s
    start = max(shift.start - per_day // 2, 7 * per_day)
    places = np.arange(start, min(shift.start + 7 * per_day, len(history.load)))
    places = places[~np.isnan(history.load[places] + history.load[places - 7 * per_day])]
    now, then, settled = history.load[places], history.load[places - 7 * per_day], places >= shift.end
    if np.count_nonzero(settled) < max(per_day, 2):
        return None
    factor, mean_now, mean_then = 1.0, now[settled].mean(), then[settled].mean()
    if mean_now * mean_then > 0 and then.min() * then.max() >= 0 and then[settled].std() > 0:
        factor = float(np.median([1, now[settled].std() / then[settled].std(), mean_now / mean_then]))
    offset = float(mean_now - factor * mean_then)
    moved, expected = now - then, offset + (factor - 1) * then
    at, hours = int(np.cumsum(np.abs(moved) - np.abs(moved - expected)).argmin()) + 1, max(per_day // 12, 1)
    if at >= len(places):
        return None
    jump = moved[at : at + hours].mean() - moved[max(at - hours, 0) : at].mean()
    size = max(abs(expected[at : at + hours].mean()), abs(mean_now - mean_then) / 2)
    if jump * np.sign(mean_now - mean_then) < _SUDDEN * size:
        return None
    return history.start_s + int(places[at]) * history.step_s, offset, factor, 0.0


def repetition_share(errors: Floats, frame: Frame, usual: float) -> float:
    """From 0 to 1: how clearly repeating the day before has outdone forecasts that were far off on the last day."""
    per_day = frame.per_day
    if frame.end < 2 * per_day:
        return 0.0
    before, last = frame.load[frame.end - 2 * per_day : frame.end].reshape(2, -1)
    own, repeated = np.abs(errors[-per_day:]), np.abs(last - before)
    known = ~np.isnan(own + repeated)
    if np.count_nonzero(known) < max(per_day / 2, 6):
        return 0.0
    bar = max(_FAR_OFF * usual, _OUTDONE * repeated[known].mean(), 1e-9)
    return float(np.clip(own[known].mean() / bar - 1, 0, 1))


def towards_last_day(median: Floats, frame: Frame, leads: Ints, share: float) -> Floats:
    """The last readings know best for the first hour or so, whatever has happened."""
    last_day = or_else(frame.load[np.maximum(frame.end - frame.per_day + leads % frame.per_day, 0)], median)
    moved: Floats = median + share * np.minimum((leads + 1) * 24 / frame.per_day, 1) * (last_day - median)
    return moved
