"""Which weather variables a fit uses, and what the user is told when they fail it."""

import numpy as np

from app.core.arrays import Flags
from app.core.notices import Notice
from app.core.times import DAY_S, format_time
from app.forecasting.history import History
from app.forecasting.regression.weather_inputs import WEATHER_SCALES

_AMPLE_DAYS = 28
_FEWEST_DAYS = 2


def choose_weather(history: History, steps: int) -> list[str]:
    """The variables that are known together for enough of the readings, and for the horizon too if any of them is."""
    size = len(history.load)
    names = [name for name in WEATHER_SCALES if name in history.weather]
    has_load = ~np.isnan(history.load)
    per_day = DAY_S / history.step_s
    needed = max(min(np.count_nonzero(has_load) / 2, _AMPLE_DAYS * per_day), _FEWEST_DAYS * per_day, 12)
    past = {name: has_load & ~np.isnan(history.weather[name][:size]) for name in names}
    names = [name for name in names if np.count_nonzero(past[name]) >= needed]
    ahead = [name for name in names if not np.isnan(history.weather[name][size : size + steps]).all()]
    chosen: list[str] = []
    together = has_load
    for name in ahead or names:
        if np.count_nonzero(together & past[name]) >= max(needed, np.count_nonzero(together) / 2 if chosen else 0):
            chosen.append(name)
            together = together & past[name]
    return chosen


def weather_has_changed(history: History, steps: int, used: list[str]) -> bool:
    """Whether a new fit would use other variables, all of which reach into the horizon."""
    size = len(history.load)
    ahead = {name for name, values in history.weather.items() if not np.isnan(values[size : size + steps]).all()}
    ahead &= set(WEATHER_SCALES)
    if not ahead:
        # A fit that knows the past weather can at least say that the horizon lacks it.
        return not used and bool(choose_weather(history, steps))
    if ahead == set(used):
        return False
    chosen = choose_weather(history, steps)
    return chosen != used and bool(chosen) and set(chosen) <= ahead


def steps_without(history: History, steps: int, used: list[str]) -> tuple[Flags, tuple[Notice, ...]]:
    size, blind, lacking = len(history.load), np.zeros(steps, dtype=bool), []
    for name in used:
        unknown = (
            np.isnan(history.weather[name][size : size + steps]) if name in history.weather else np.ones_like(blind)
        )
        if unknown.any():
            blind |= unknown
            lacking.append(name)
    if not lacking:
        return blind, ()
    since = format_time(history.origin_s + int(blind.argmax()) * history.step_s)
    detail = (
        f"There is no {', '.join(lacking)} for {blind.sum()} of the {steps} steps, the first at {since}. They are "
        "forecast from the weather of recent days, with wider bands; send a weather forecast that covers the horizon."
    )
    return blind, (Notice("weather_missing", detail),)


def unused_weather(history: History, used: list[str]) -> tuple[Notice, ...]:
    unused = [
        name
        for name in WEATHER_SCALES
        if name in history.weather and name not in used and not np.isnan(history.weather[name]).all()
    ]
    if not unused:
        return ()
    detail = f"The fit does without {', '.join(unused)}: too little of the history, or none of the horizon, has it."
    return (Notice("weather_unused", detail),)
