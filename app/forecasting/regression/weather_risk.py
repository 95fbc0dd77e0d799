"""What the weather's uncertainty adds to a forecast's error."""

from collections.abc import Mapping

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.notices import Notice
from app.core.times import format_time
from app.forecasting.paths.draws import WEATHER_KINDS
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.inputs import Inputs
from app.forecasting.regression.members import Fitted
from app.forecasting.regression.weather_inputs import WEATHER_INPUTS
from app.forecasting.weather_errors.expectation import ExpectedWeather

# How far beyond all that a fit saw is worth a warning.
_UNUSUAL = {"temperature_c": 1.0, "dew_point_c": 3.0, "irradiance_wm2": 200.0, "wind_speed_ms": 3.0}
_KINDS = {"temperature_c": 0, "dew_point_c": 0, "irradiance_wm2": 1, "wind_speed_ms": 2}
_NEVER_NEGATIVE = ("irradiance_wm2", "wind_speed_ms")
_UNSEEN_SLOPE = 0.04  # of the load's scale for each such distance: a response that the history has not shown yet
_LASTING = 0.9  # an error of the weather does not keep its sign for as long as the trial below assumes


def extremes_seen(frame: Frame, names: list[str], usable: Flags) -> Floats:
    """Variable x (lowest, highest)."""
    seen = [frame.weather[name][usable] for name in names]
    return np.array([(values.min(initial=np.inf), values.max(initial=-np.inf)) for values in seen]).reshape(-1, 2)


def load_errors(
    inputs: Inputs, blend: Fitted, expected: Mapping[str, ExpectedWeather], extremes: Floats
) -> tuple[Floats, Floats, Floats, tuple[Notice, ...]]:
    """The deviations that the weather adds below and above the median, and a warning if it is beyond all seen.

    Between them stands how far a deviation of each kind of weather moves the load (kind x step).
    """
    moves = np.zeros((WEATHER_KINDS, len(inputs.frame.targets)))
    frame, variances, unusual = inputs.frame, np.zeros((2, len(inputs.frame.targets))), []
    for (name, weather), (lowest, highest) in zip(expected.items(), extremes, strict=True):
        beyond = np.maximum(np.maximum(weather.values - highest, lowest - weather.values), 0)
        if beyond.max() >= _UNUSUAL[name]:
            step = int(beyond.argmax())
            time = format_time(frame.history.origin_s + step * frame.history.step_s)
            unusual.append(f"{name} of {weather.values[step]:.1f} at {time} ({lowest:.1f} to {highest:.1f} were seen)")
        if not (std := np.hypot(_LASTING * weather.std, beyond / 2)).any():
            continue
        changes = _changes(inputs, blend, name, std)
        moves[_KINDS[name]] += (changes[0] - changes[1]) / 2
        # Half of the lopsidedness is kept, since the slopes on either side are themselves uncertain.
        size = np.abs(changes).mean(axis=0)
        variances += ((np.maximum([-changes.min(axis=0), changes.max(axis=0)], 0) + size) / 2) ** 2
        variances += (_UNSEEN_SLOPE * beyond / _UNUSUAL[name]) ** 2
    detail = (
        f"The weather is beyond all that the fit has seen: {'; '.join(unusual)}. The load's response is extrapolated "
        "and the bands are wider, but the load may leave them."
    )
    below, above = np.sqrt(variances)
    return below, above, moves, (Notice("unusual_weather", detail),) if unusual else ()


def _changes(inputs: Inputs, blend: Fitted, name: str, std: Floats) -> Floats:
    """Two rows: how the load moves if the variable is a deviation higher all along, and if it is one lower."""
    frame = inputs.frame
    first = max(int(frame.targets.min()) // frame.per_day - 1, 0)
    table, places = frame.weather[name][first:], frame.targets - first * frame.per_day
    errors = np.zeros(table.shape)
    errors.flat[places // frame.per_slot] = std
    moved = np.array([table, table + errors, table - errors])
    moved = np.maximum(moved, 0) if name in _NEVER_NEGATIVE else moved
    # One day of spin-up lies before each course, and what the smoothing carries over it is alike for all three.
    shapes = WEATHER_INPUTS[name].shapes_of(np.concatenate([table, *moved]))[:, len(table) :]
    values, column = np.concatenate([inputs.values[:, first:]] * 3, axis=1), inputs.layout.spans[name].start
    values[..., column : column + len(shapes)] = shapes.T
    unmoved, higher, lower = blend.run(values).reshape(3, -1)
    return np.array([frame.by_place(course - unmoved)[places] for course in (higher, lower)])
