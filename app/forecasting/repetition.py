"""Baselines that repeat the last like day, with bands from their own past errors."""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.notices import Notice
from app.core.times import DAY_S, HOUR_S
from app.forecasting.clock import LocalClock
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.prediction import LEVELS, SCORES, Prediction
from app.forecasting.requirements import require_readings

DayClasses = Callable[[Ints], Ints]  # local days -> labels; days with the same label are alike
OLDEST_MEASURED = 10  # errors are measured for sources up to this many like days back
FEWEST_ERRORS = 4


def error_shape(errors: Floats) -> tuple[float, Floats]:
    """The root mean square, and symmetric quantiles in units of it: Gaussian where the sample is too thin."""
    spread = float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0
    if spread == 0:
        return 0.0, SCORES.copy()
    inside = np.abs(2 * LEVELS - 1)
    sizes = np.quantile(np.abs(errors), inside) / spread
    sizes = np.where((1 - inside) * len(errors) < 10, np.maximum(sizes, np.abs(SCORES)), sizes)
    return spread, np.sort(np.sign(SCORES) * sizes)


def fit_repetition(name: str, history: History, classify: DayClasses, days_needed: int) -> Fit:
    hour = HOUR_S // history.step_s  # the clocks may have skipped one
    require_readings(name, history.load, days_needed * DAY_S // history.step_s - hour, history.step_s)
    table, days = _day_table(history, LocalClock.of(history))
    classes = classify(days)
    groups = [table[classes == label] for label in np.unique(classes)]
    by_age = []
    for age in range(1, OLDEST_MEASURED + 1):
        errors = _known(np.concatenate([group[age:] - group[:-age] for group in groups]))
        if len(errors) < max(FEWEST_ERRORS, table.shape[1] // 2):
            break
        by_age.append(errors)
    notices: tuple[Notice, ...] = ()
    if not by_age:
        by_age = [np.sqrt(2) * (_known(table) - np.nanmean(table))]  # as if any reading stood in for any other
        detail = f"The history is too short to measure the errors of {name}; the bands show the spread of the load."
        notices = (Notice("uncalibrated_bands", detail),)
    spread, scores = error_shape(by_age[0])
    spreads = np.maximum.accumulate([np.sqrt(np.mean(errors**2)) for errors in by_age])
    return Fit(name, {}, {"rmse": spread}, {"spreads": spreads, "scores": scores}, warnings=notices)


def predict_repetition(fit: Fit, history: History, steps: int, classify: DayClasses) -> Prediction:
    require_readings(fit.model, history.load, 1, history.step_s)
    clock = LocalClock.of(history, steps)
    table, days = _day_table(history, clock)
    ahead = LocalClock(clock.slots[-steps:], clock.slots_per_day)
    target_days, slots = ahead.days - days[0], ahead.slots_of_day
    classes = classify(days[0] + np.arange(max(int(target_days.max()) + 1, len(days))))
    known_rows = np.where(np.isnan(table), -1, np.arange(len(days))[:, None])

    sources, ages = np.full(steps, -1), np.ones(steps, dtype=np.int64)
    for label in np.unique(classes[target_days]):
        alike, chosen = classes == label, classes[target_days] == label
        sources[chosen] = known_rows[alike[: len(days)]].max(axis=0, initial=-1)[slots[chosen]]
        rank = np.cumsum(alike)
        ages[chosen] = np.maximum(rank[target_days[chosen]] - rank[np.maximum(sources[chosen], 0)], 1)
    mean = table[sources, slots]
    spreads = fit.arrays["spreads"]
    std = spreads[np.minimum(ages, len(spreads)) - 1] * np.sqrt(np.maximum(ages / len(spreads), 1))

    notices: tuple[Notice, ...] = ()
    if (unmatched := sources < 0).any():
        latest = known_rows.max(axis=0)
        seen = np.flatnonzero(latest >= 0)
        mean[unmatched] = np.interp(slots[unmatched], seen, table[latest[seen], seen], period=clock.slots_per_day)
        std[unmatched] = np.maximum(std[unmatched], np.nanstd(table))
        detail = f"{unmatched.sum()} steps have no reading on a like day, and repeat the nearest time of the last day."
        notices = (Notice("unseen_times", detail),)
    return Prediction(mean, std, mean + fit.arrays["scores"][:, None] * std, notices)


def _day_table(history: History, clock: LocalClock) -> tuple[Floats, Ints]:
    """The load with a row for each local day from the first reading's on, and those days."""
    slots, width = clock.slots[int(np.argmin(np.isnan(history.load))) : len(history.load)], clock.slots_per_day
    days = np.arange(slots.min() // width, slots.max() // width + 1, dtype=np.int64)
    return clock.arrange(history.load, int(days[0]) * width, len(days) * width).reshape(-1, width), days


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
