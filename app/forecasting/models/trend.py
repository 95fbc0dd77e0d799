"""The next-step net of Santos et al., fed its own forecasts for the steps after."""

from functools import partial

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.core.notices import Notice
from app.core.times import DAY_S, WEEK_S
from app.forecasting.calendar import weekdays
from app.forecasting.clock import LocalClock
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.holdout import Arrays, PointMethod, Scaling, complete_rows
from app.forecasting.options import TrendOptions
from app.forecasting.prediction import Prediction
from app.forecasting.regression.mlp import run_mlp, train_mlp
from app.forecasting.requirements import require_readings

REACTIVE_LAGS = np.array([1, 2])
MOST_ROWS = 9_000
SEASONS = 3  # cold, mild and warm days, a third of the history each
FEWEST_SEASON_DAYS = 42
LARGEST_SCALED_LOAD = 1.5  # a net that is fed its own output can run away


def fit(history: History, options: TrendOptions, steps: int) -> Fit:
    require_readings("trend", history.load, 4 * WEEK_S // history.step_s, history.step_s)
    arrays = _method(options.inputs).fit(history, steps)
    parameters = {
        "inputs": options.inputs,
        "lags": _lags(options.inputs, history).tolist(),
        "reactive_power": "reactive" in arrays,
        "hidden_units": int(arrays["hidden"]),
    }
    season = arrays["season_c"].round(1).tolist() or None
    return Fit("trend", parameters, {"temperature_season_c": season, "training_rows": int(arrays["rows"])}, arrays)


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    prediction = _method(fit.parameters["inputs"]).predict(fit.arrays, history, steps)
    if "reactive" in fit.arrays and (history.reactive is None or np.isnan(history.reactive[-1])):
        notice = Notice("link_unusable", "The last reactive power is missing; earlier readings stood in for it.")
        return Prediction(prediction.mean, prediction.std, prediction.quantiles, (notice,))
    return prediction


def _method(inputs: str) -> PointMethod:
    return PointMethod("trend", partial(_train, inputs), partial(_run, inputs), looks_back_s=4 * WEEK_S)


def _lags(inputs: str, history: History) -> Ints:
    """In steps: the paper's hours 167 to 169 are a week, and a step either side of it."""
    week = WEEK_S // history.step_s
    if inputs == "fidalgo":
        return np.array([1, 2, 3, 4, week, 2 * week])
    return np.array([1, 2, week - 1, week, week + 1, 2 * week - 1, 2 * week, 2 * week + 1])


def _train(inputs: str, history: History) -> Arrays:
    clock, lags = LocalClock.of(history), _lags(inputs, history)
    slots = np.arange(clock.slots[0] - lags[-1], clock.slots.max() + 1)
    local = partial(clock.arrange, first_slot=int(slots[0]), count=len(slots))
    of_load, rows = Scaling.of(history.load), np.arange(lags[-1], len(slots))
    load = of_load.apply(local(history.load))
    columns, arrays = [load[rows[:, None] - lags]], {"load": of_load.as_array()}
    if inputs == "fidalgo":
        columns.append(_cycles(slots[rows], clock.slots_per_day))
    elif history.reactive is not None and np.isnan(history.reactive[~np.isnan(history.load)]).mean() < 0.5:
        arrays["reactive"] = (of_reactive := Scaling.of(history.reactive)).as_array()
        columns.append(of_reactive.apply(local(history.reactive))[rows[:, None] - REACTIVE_LAGS])
    table, targets, season_c = np.hstack(columns), load[rows], np.empty(0)
    if "temperature_c" in history.weather:
        days = slots[rows] // clock.slots_per_day
        alike, range_c = _same_season(
            local(history.weather["temperature_c"][: len(history.load)])[rows], days - days[0]
        )
        usable = alike & ~np.isnan(table).any(axis=1) & ~np.isnan(targets)
        if usable.sum() >= FEWEST_SEASON_DAYS * DAY_S // history.step_s:
            targets, season_c = np.where(alike, targets, np.nan), range_c
    table, targets = complete_rows("trend", table, targets, MOST_ROWS)
    hidden = table.shape[1] // 2
    weights = train_mlp(table, targets, hidden, skip=False, seed=0, decay=0.001, iterations=60)
    return arrays | {"weights": weights, "hidden": np.array(hidden), "season_c": season_c, "rows": np.array(len(table))}


def _same_season(temperature_c: Floats, days: Ints) -> tuple[Flags, Floats]:
    """The rows whose week was among the third that came closest to the latest in temperature, and their range."""
    known = ~np.isnan(temperature_c)
    sums, counts = (
        np.convolve(np.bincount(days, each), np.ones(7))[:-6] for each in (np.nan_to_num(temperature_c), known)
    )
    weekly_c = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    if np.isnan(weekly_c[-1]):
        return np.zeros(len(days), dtype=bool), np.empty(0)
    distance_c = np.abs(weekly_c - weekly_c[-1])
    alike = distance_c <= np.nanquantile(distance_c, 1 / SEASONS)
    return alike[days], np.array([weekly_c[alike].min(), weekly_c[alike].max()])


def _run(inputs: str, arrays: Arrays, history: History, steps: int) -> Floats:
    clock, lags = LocalClock.of(history, steps), _lags(inputs, history)
    slots = np.arange(clock.slots[0] - lags[-1], clock.slots.max() + 1)
    local = partial(clock.arrange, first_slot=int(slots[0]), count=len(slots))
    of_load, week = Scaling.stored(arrays, "load"), WEEK_S // history.step_s
    load = of_load.apply(local(history.load))
    first = int(np.flatnonzero(~np.isnan(load))[-1]) + 1
    load, rows = _filled(load, week), np.arange(first, len(slots))
    others = np.empty((len(rows), 0))
    if inputs == "fidalgo":
        others = _cycles(slots[rows], clock.slots_per_day)
    elif "reactive" in arrays:
        reactive = local(np.full(0, np.nan) if history.reactive is None else history.reactive)
        others = _filled(Scaling.stored(arrays, "reactive").apply(reactive), week)[rows[:, None] - REACTIVE_LAGS]
    for row, other in zip(rows, others, strict=True):
        output = run_mlp(arrays["weights"], np.append(load[row - lags], other)[None], int(arrays["hidden"]), skip=False)
        load[row] = min(max(output[0], -LARGEST_SCALED_LOAD), LARGEST_SCALED_LOAD)
    # An hour that the clock is about to repeat holds the next slot's forecast.
    return of_load.undo(load[np.minimum(np.maximum(clock.slots[-steps:] - slots[0], first), len(load) - 1)])


def _cycles(slots: Ints, per_day: int) -> Floats:
    angles = 2 * np.pi * np.column_stack([slots % per_day / per_day, weekdays(slots // per_day) / 7])
    return np.hstack([np.sin(angles), np.cos(angles)])


def _filled(scaled: Floats, week: int) -> Floats:
    """Gaps and the future repeat the week before; what that leaves is interpolated."""
    values = scaled.copy()
    for start in range(week, len(values), week):
        part = values[start : start + week]
        np.copyto(part, values[start - week : start - week + len(part)], where=np.isnan(part))
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))
