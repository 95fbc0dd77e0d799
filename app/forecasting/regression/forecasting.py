"""A forecast from a stored fit of `fit_recipe`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.notices import Notice
from app.core.times import DAY_S
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.kernels.errors import recent_errors
from app.forecasting.prediction import Prediction
from app.forecasting.regression.bands import Bands
from app.forecasting.regression.catching_up import CaughtUp
from app.forecasting.regression.correction import day_part
from app.forecasting.regression.drivers import drivers_of
from app.forecasting.regression.fitting import has_place
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.habits import usual_at
from app.forecasting.regression.hints import forecast_hints
from app.forecasting.regression.inputs import Inputs
from app.forecasting.regression.members import MEMBERS, Fitted
from app.forecasting.regression.new_regime import Step, find_steps, repetition_share, rescaled, towards_last_day
from app.forecasting.regression.replay import Replay, Window
from app.forecasting.regression.staleness import has_drifted, has_outgrown, steps_since, unmeasured_leads
from app.forecasting.regression.tails import (
    held_where_still,
    keeping_its_sign,
    to_prediction,
    widened,
    widened_for_rare_days,
)
from app.forecasting.regression.trials import knot_shares, knots_of
from app.forecasting.regression.weather import steps_without, weather_has_changed
from app.forecasting.regression.weather_risk import load_errors
from app.forecasting.requirements import require_readings
from app.forecasting.weather_errors.expectation import ExpectedWeather, expected_weather

RECENT_DAYS = 43
_OFF = 1.2  # times the usual error
_NEW_LEVEL = Notice("level_shift", "The load has left its usual level; the forecast takes the new level to last.")


def forecast(fit: Fit, history: History, steps: int) -> Prediction:
    require_readings(fit.model, history.load, 1, history.step_s)
    names, weather, centre, scale = (fit.parameters[key] for key in ("members", "weather", "centre", "scale"))
    arrays = {name: values.astype(np.float64) for name, values in fit.arrays.items()}
    expected = expected_weather(arrays, history, weather, steps)
    recent = _recent_part(history, expected, fit.parameters["steps"])
    frame = Frame.of(recent, steps, centre, scale, RECENT_DAYS)
    inputs = Inputs.of(frame, weather, seasons=fit.parameters["seasons"], sun=fit.parameters["sun"])
    per_day, knots, leads, origin = frame.per_day, knots_of(frame), frame.leads, np.array([frame.end])
    since = min(steps_since(fit, frame), 14 * per_day, frame.end)
    window = Window.of(inputs, (frame.end - since) // per_day, len(frame.days), -(-frame.end // per_day))
    fitted = [Fitted.of(MEMBERS[name], MEMBERS[name].columns(inputs), arrays[name], inputs) for name in names]
    replays = {name: Replay.of(window, member) for name, member in zip(names, fitted, strict=True)}
    errors, usual_error = replays[names[0]].errors()[: frame.end - window.start], float(arrays["usual_error"][0])
    learnt, between = CaughtUp.since_fit(frame, arrays, replays, errors, since), knot_shares(knots, leads)

    values, corrections = np.empty((2, len(names), steps))
    for index, (name, replay) in enumerate(replays.items()):
        uncorrected, signals = replay.run(origin, (frame.targets - frame.end)[:, None])
        gains = between @ arrays[f"{name}_gains"][:, day_part(origin, per_day)[0]]
        corrections[index] = (gains * signals[..., 0]).sum(axis=1)
        values[index] = uncorrected[:, 0] + corrections[index]
    shares = (between @ learnt.shares).T
    blended, repeated = (shares * values).sum(axis=0), repetition_share(errors, frame, usual_error)
    median = towards_last_day(blended, frame, leads, repeated)

    hints = (
        recent_errors(errors, per_day, origin - window.start, leads.reshape(-1, 1)).T,
        forecast_hints(values[:, None], median[None], *arrays["range"]),
    )
    around = Bands.stored(arrays, "bands").around(frame, knots, leads, np.concatenate(hints, axis=1))
    blend = Fitted.mean_of(fitted, shares.mean(axis=1))
    below_std, above_std, moves, notices = load_errors(inputs, blend, expected, arrays["extremes"])
    habit_share = (1 - repeated) * between @ arrays["habit_shares"]
    usual = usual_at(arrays["habits"], frame, frame.targets).T
    quantiles = (1 - habit_share) * (median + learnt.widening * around) + habit_share * usual
    middle = quantiles[len(quantiles) // 2]
    around = widened(quantiles - middle, below_std, above_std)
    around = widened_for_rare_days(around, middle + centre / scale, frame, arrays["habits"])
    quantiles = keeping_its_sign(centre + scale * held_where_still(middle + around, frame), history.load)

    notices += steps_without(history, steps, weather)[1] + unmeasured_leads(arrays["bands_reach"][0], leads, frame)
    diagnostics = {
        "weights": {name: round(float(share.mean()), 3) for name, share in zip(names, shares, strict=True)},
        "drivers": drivers_of(inputs, blend, (shares * corrections).sum(axis=0) + median - blended, scale),
        "band_factor": round(learnt.widening, 3),
    }
    wants_refit = (
        has_drifted(errors, frame, fit, usual_error)
        or has_outgrown(fit, frame)
        or weather_has_changed(history, steps, weather)
        or has_place(history) != fit.parameters["sun"]
        or (_is_off(errors, per_day, usual_error) and _has_stepped(recent, since))
    )
    warnings = (*notices, _NEW_LEVEL) if repeated == 1 else notices
    prediction = to_prediction(quantiles)
    shares = moves / np.maximum(np.maximum(prediction.std / scale, np.linalg.norm(moves, axis=0)), 1e-12)
    return replace(
        prediction, warnings=warnings, diagnostics=diagnostics, wants_refit=wants_refit, weather_shares=shares
    )


def _recent_part(history: History, expected: Mapping[str, ExpectedWeather], load_steps: list[Step]) -> History:
    """The days before the last reading that a forecast reads, with the weather to expect in its horizon."""
    size, last = len(history.load), len(history.load) - int(np.isnan(history.load[::-1]).argmin())
    start = max(last - RECENT_DAYS * DAY_S // history.step_s, 0)

    def past(name: str) -> Floats:
        return history.weather[name][start:size] if name in history.weather else np.full(size - start, np.nan)

    weather = {name: np.append(past(name), ahead.values) for name, ahead in expected.items()}
    return replace(rescaled(history.part(start, size), load_steps), weather=weather)


def _is_off(errors: Floats, per_day: int, usual: float) -> bool:
    """A step that has raised no errors in the last days is not worth the search."""
    sizes = np.abs(errors[-4 * per_day :])
    return bool(np.nansum(sizes) > _OFF * usual * np.count_nonzero(~np.isnan(sizes)))


def _has_stepped(recent: History, steps_since_fit: int) -> bool:
    """Whether there is a step that was too young for the fit to find."""
    earliest_s = recent.origin_s - steps_since_fit * recent.step_s - 4 * DAY_S
    return steps_since_fit > 0 and any(step[0] > earliest_s for step in find_steps(recent))
