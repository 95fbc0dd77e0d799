"""From the hourly outlook to the steps of the horizon."""

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.compiler import kernel
from app.forecasting.weather_errors.hourly import Record
from app.forecasting.weather_errors.outlook import Outlook

_ERROR_MEMORY_H = 14.0
_SLACK_H = 1e-6


@kernel
def observed_steps(record: Record, given: Floats, origin_h: float, step_h: float, as_of_h: float) -> Flags:
    """Where `given` is an observation: before the time of asking it beats a version, and from then on it yields."""
    steps = len(given)
    covered, end_h = np.zeros((2, steps), np.bool_), -np.inf
    for at in range(len(record.value)):
        is_version, half_h = at >= record.bounds[0], 0.5 * record.span_h[at]
        if half_h == 0:
            half_h = 0.5  # a spot value
        if record.middle_h[at] + half_h <= origin_h + _SLACK_H:
            continue
        if not is_version:
            end_h = max(end_h, record.middle_h[at] + half_h)
        elif end_h < origin_h:
            break
        if is_version or record.middle_h[at] - 0.5 * record.span_h[at] < as_of_h - _SLACK_H:
            low = int(max(record.middle_h[at] - half_h - origin_h + _SLACK_H, 0.0) / step_h)
            high = int((record.middle_h[at] + half_h - origin_h - _SLACK_H) / step_h)
            for step in range(low, min(high + 1, steps)):
                covered[int(is_version), step] = True
    is_observed = np.zeros(steps, np.bool_)
    for step in range(steps):
        middle_h = origin_h + (step + 0.5) * step_h
        if middle_h < end_h and not np.isnan(given[step]):
            is_observed[step] = not covered[1, step] or (covered[0, step] and middle_h < as_of_h)
    return is_observed


@kernel
def on_steps(
    outlook: Outlook, given: Floats, origin_h: float, step_h: float, weather_span_h: float, follows_sun: bool
) -> tuple[Floats, Floats]:
    """The values and their deviations. A version keeps its own detail, and takes only the correction from the hours."""
    values, std = np.empty(len(given)), np.empty(len(given))
    # Errors partly cancel in the mean over a step that is longer than the weather's own points.
    length = max(step_h - max(weather_span_h, 1.0), 1e-3) / _ERROR_MEMORY_H
    kept = 2 * (length + np.expm1(-length)) / length**2 if step_h > 1 else 1.0
    width_h = max(step_h, 1.0)  # a mean over one hour is the line between the hours' centres
    for step in range(len(given)):
        start_h = origin_h + (step + 0.5) * step_h - 0.5 * width_h
        value = deviation = version = 0.0
        borders_night = False
        for hour in range(int(start_h + _SLACK_H), int(start_h + width_h - _SLACK_H) + 1):
            weight = (min(hour + 1.0, start_h + width_h) - max(float(hour), start_h)) / width_h
            value += weight * outlook.values[hour]
            deviation += weight * np.sqrt(outlook.variance[hour])
            version += weight * outlook.version[hour]
            borders_night |= outlook.values[hour] <= 0
        # NaN at a version's ends too, where the line to the observation or the guess beside it avoids an edge.
        detail = given[step] - version
        if follows_sun and value <= 0:
            value = 0.0
        elif follows_sun and step_h < 1 and borders_night and given[step] <= 0:
            value = deviation = 0.0  # within the hour of sunrise or sunset, the version knows best when it is dark
        elif not np.isnan(detail):
            value += detail
        values[step], std[step] = value, deviation * np.sqrt(kept)
    return values, std
