"""The NARX as Hayes and Prodanovic describe it: nine inputs, ten units, and no correction by the latest readings."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.forecasting.clock import LocalClock
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.kernels.errors import recent_errors
from app.forecasting.prediction import Prediction
from app.forecasting.regression.bands import Bands
from app.forecasting.regression.fitting import fitting_frame
from app.forecasting.regression.forecasting import RECENT_DAYS
from app.forecasting.regression.frame import Frame, filled, or_else
from app.forecasting.regression.hayes_inputs import PAPER_WEATHER, hayes_inputs
from app.forecasting.regression.mlp import run_mlp, train_mlp
from app.forecasting.regression.nets import HIDDEN
from app.forecasting.regression.staleness import has_drifted, unmeasured_leads
from app.forecasting.regression.tails import keeping_its_sign, to_prediction
from app.forecasting.regression.trials import Trials, origins_between, spread_evenly
from app.forecasting.regression.weather import choose_weather, steps_without, unused_weather, weather_has_changed
from app.forecasting.requirements import require_readings

_MOST_ROWS = 8784  # an hourly year
_FOLDS = 2
_HALF_LIFE_DAYS = 120
_LEAST_WIDENING = 1.1
_OTHER_INPUTS = ["hour", "weekday", "workday", "load_day_before", "load_week_before", "load_day_mean"]


def fit_paper_narx(history: History, steps: int) -> Fit:
    history = _with_paper_weather(history)
    weather = choose_weather(history, steps)
    frame, centre, scale = fitting_frame(history, steps)
    per_day, names = frame.per_day, weather + _OTHER_INPUTS
    inputs = _inputs(frame, names, centre, scale)
    usable = ~np.isnan(frame.load) & ~np.isnan(inputs[:, : len(weather)]).any(axis=1)
    inputs = _completed(inputs, per_day)
    means, units = inputs[usable].mean(axis=0), inputs[usable].std(axis=0)
    units = np.where(units > 1e-6, units, 1)
    inputs = (inputs - means) / units

    def train(chosen: np.ndarray, rows: int) -> Floats:
        places = spread_evenly(np.flatnonzero(chosen), rows)
        if not frame.load[places].any():
            return np.zeros(HIDDEN * (len(names) + 2) + 1)
        return train_mlp(inputs[places], frame.load[places], HIDDEN, skip=False, seed=0, iterations=15)

    folds = np.repeat(_folds(usable.reshape(-1, per_day)), per_day)
    nets = [train(usable & (folds != fold), _MOST_ROWS // 3) for fold in range(_FOLDS)]

    def held_out_errors(rows: Floats, places: Ints) -> Floats:
        errors = frame.load[places]
        for fold, net in enumerate(nets):
            own = folds[places] == fold
            errors[own] -= run_mlp(net, rows[own], HIDDEN, skip=False)
        return errors

    residuals = np.where(usable, held_out_errors(inputs, np.arange(len(inputs))), np.nan)
    # The first day has no day before it.
    trials = Trials.at(frame, origins_between(frame, max(frame.end - 366 * per_day, per_day), _MOST_ROWS // 6))
    usual = float(np.nanmean(np.abs(residuals)))
    recent = recent_errors(residuals, per_day, trials.origins, trials.leads)
    weights = usable[trials.targets] * trials.known * 0.5 ** (trials.ages_days / _HALF_LIFE_DAYS)
    arrays = {"net": train(usable, _MOST_ROWS), "means": means, "units": units, "knots": trials.knots}

    # Each trial gets the stand-ins that a forecast from its origin would have had.
    targets, days_ahead = trials.targets.ravel(), trials.leads.ravel() // per_day
    rows = inputs[targets]
    for column, days in ((-3, days_ahead), (-2, days_ahead // 7 * 7), (-1, days_ahead)):
        rows[:, column] = inputs[np.maximum(targets - days * per_day, 0), column]
    for prefix in ("bands", "blind") if weather else ("bands",):
        if prefix == "blind":
            rows[:, : len(weather)] = inputs[np.maximum(targets - (days_ahead + 1) * per_day, 0), : len(weather)]
        errors = or_else(held_out_errors(rows, targets), 0).reshape(weights.shape)
        arrays |= Bands.fit(frame, trials, errors, weights, recent).to_arrays(prefix)

    parameters = {"inputs": names, "hidden_units": HIDDEN, "weather": weather, "centre": centre, "scale": scale}
    parameters["origin_s"] = history.origin_s
    return Fit("narx", parameters, {"held_out_mae": usual * scale}, arrays, warnings=unused_weather(history, weather))


def forecast_paper_narx(fit: Fit, history: History, steps: int) -> Prediction:
    require_readings(fit.model, history.load, 1, history.step_s)
    history, arrays = _with_paper_weather(history), fit.arrays
    names, weather, centre, scale = (fit.parameters[key] for key in ("inputs", "weather", "centre", "scale"))
    frame = Frame.of(history, steps, centre, scale, RECENT_DAYS)
    inputs = _completed(_inputs(frame, names, centre, scale), frame.per_day)
    scaled = or_else((inputs - arrays["means"]) / arrays["units"], 0)
    values = run_mlp(arrays["net"], scaled, HIDDEN, skip=False)
    residuals, leads, usual = (frame.load - values)[: frame.end], frame.leads, fit.diagnostics["held_out_mae"] / scale

    recent = recent_errors(residuals, frame.per_day, np.array([frame.end]), leads.reshape(-1, 1)).T
    around = Bands.stored(arrays, "bands").around(frame, arrays["knots"], leads, recent)
    blind, notices = steps_without(history, steps, weather)
    if blind.any():
        wider = Bands.stored(arrays, "blind").around(frame, arrays["knots"], leads, recent)
        around = np.where(blind, _at_least_as_wide(wider, around), around)
    return replace(
        to_prediction(keeping_its_sign(centre + scale * (values[frame.targets] + around), history.load)),
        warnings=notices + unmeasured_leads(arrays["bands_reach"][0], leads, frame),
        wants_refit=has_drifted(residuals, frame, fit, usual) or weather_has_changed(history, steps, weather),
    )


def _folds(usable: Flags) -> Ints:
    """Runs of days, since neighbouring days share their errors and would flatter a fit. `usable` is day x place."""
    has_data = np.count_nonzero(usable, axis=1) > 0
    run_days = int(np.clip(has_data.sum() // 12, 1, 5))
    folds: Ints = np.cumsum(has_data[::-1])[::-1] // run_days % _FOLDS
    return folds


def _at_least_as_wide(blind: Floats, informed: Floats) -> Floats:
    """Two results of `Bands.around`: the one without weather, stretched to be a little wider than the other."""
    blind_width, width = (around[-5] - around[4] for around in (blind, informed))
    return np.where(blind_width > 0, blind * np.maximum(_LEAST_WIDENING * width / (blind_width + 1e-100), 1), informed)


def _with_paper_weather(history: History) -> History:
    return replace(history, weather={name: history.weather[name] for name in PAPER_WEATHER if name in history.weather})


def _inputs(frame: Frame, names: list[str], centre: float, scale: float) -> Floats:
    """Place x input."""
    history, steps = frame.history, len(frame.targets)
    start = max(len(history.load) + steps - len(frame.load), 0)
    weather = {name: values[start:] for name, values in history.weather.items()}
    history = replace(history, load=(history.load[start:] - centre) / scale, weather=weather)
    rows, found = hayes_inputs(history, steps)
    clock, first = LocalClock.of(history, steps), int(frame.days[0]) * frame.per_day
    inputs = np.full((len(frame.load), len(names)), np.nan)
    for index, name in enumerate(names):
        if name in found:
            inputs[:, index] = clock.arrange(rows[:, found.index(name)], first, len(inputs))
    return inputs


def _completed(inputs: Floats, per_day: int) -> Floats:
    """Unknown inputs repeat the latest day; the first week takes the day before for the week before."""
    inputs = np.column_stack([filled(column.reshape(-1, per_day), np.nan).ravel() for column in inputs.T])
    inputs[:, -2] = or_else(inputs[:, -2], inputs[:, -3])
    inputs[:, -len(_OTHER_INPUTS) :] = or_else(inputs[:, -len(_OTHER_INPUTS) :], 0)
    return inputs
