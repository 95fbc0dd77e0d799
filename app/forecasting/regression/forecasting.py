"""A forecast from a stored fit of `fit_recipe`."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from app.arrays import Floats, Ints
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.prediction import Prediction
from app.forecasting.regression.bands import Bands, at_least_as_wide, recent_errors
from app.forecasting.regression.correction import day_part, error_signals, level_shift
from app.forecasting.regression.fitting import has_place
from app.forecasting.regression.frame import Frame, or_else, trailing_mean
from app.forecasting.regression.inputs import Column, build_columns
from app.forecasting.regression.members import MEMBERS, stack
from app.forecasting.regression.new_regime import keeping_its_sign, last_day, repetition_share, within_reach
from app.forecasting.regression.trials import at_leads
from app.forecasting.regression.weather import steps_without, weather_has_changed
from app.forecasting.requirements import require_readings
from app.notices import Notice
from app.times import DAY_S, format_duration

RECENT_DAYS = 36
_DRIFT = 2.5  # times the usual error


def forecast(fit: Fit, history: History, steps: int) -> Prediction:
    require_readings(fit.model, history.load, 1, history.step_s)
    names, weather, centre, scale = (fit.parameters[key] for key in ("members", "weather", "centre", "scale"))
    arrays = {name: values.astype(np.float64) for name, values in fit.arrays.items()}
    frame = Frame.of(history, steps, centre, scale, RECENT_DAYS)
    columns = build_columns(frame, weather, seasons=fit.parameters["seasons"], sun=fit.parameters["sun"])
    per_day, knots = frame.per_day, arrays["knots"]
    origin, leads = np.array([frame.end]), leads_of(frame)
    blind, notices = steps_without(history, steps, weather)
    shares = at_leads(arrays["shares"], knots, per_day, leads)
    if blind.any():
        shares[blind] = np.array(names) == "profile"

    median, effects, residuals, shifts = np.zeros(steps), {"latest_readings": np.zeros(steps)}, {}, {}
    for name, share in zip(names, shares.T, strict=True):
        if not share.any() and name != names[0]:
            continue
        member, selected = MEMBERS[name], MEMBERS[name].select(columns)
        inputs = stack(frame, selected)
        table = member.run(arrays[name], inputs)
        values = frame.by_place(table)
        residuals[name] = residual = (frame.load - values)[: frame.end]
        if member.lagged:
            residual[:per_day] = np.nan
        shifts[name] = level_shift(residual, per_day, arrays[f"{name}_errors"][1])
        gains = arrays[f"{name}_gains"][:, day_part(origin, per_day)[0]]
        gains = at_leads(gains, knots, per_day, np.minimum(leads, per_day - 1) if member.lagged else leads)
        signals = error_signals(residual, per_day, origin, leads[None], arrays[f"{name}_errors"][0])
        correction = (signals[0].T * gains).sum(axis=1)
        if shifts[name]:
            correction += shifts[name] * (_lasting_error(residual, per_day, leads) - correction) * _ramp(leads, per_day)
        median += share * (values[frame.targets] + correction)
        effects["latest_readings"] += share * correction
        for driver, effect in _effects(frame, name, arrays[name], selected, inputs, table).items():
            effects[driver] = effects.get(driver, 0) + share * effect

    guarded = within_reach(median, median - effects["latest_readings"], frame, max(shifts.values()))
    if repeated := repetition_share(residuals[names[0]], frame, arrays[f"{names[0]}_errors"][0]):
        guarded += repeated * _ramp(leads, per_day) * (last_day(frame, leads, guarded) - guarded)
    effects["latest_readings"] += guarded - median
    median = guarded

    def offsets(prefix: str, name: str) -> Floats:
        usual, _, flattery = arrays[f"{name}_errors"]
        errors = out_of_sample(residuals[name], frame, fit, flattery)
        recent = recent_errors(errors, per_day, origin, leads[None], usual)
        return stored_bands(arrays, prefix).around(frame, knots, leads, recent)

    around = offsets("bands", names[0])
    if blind.any():
        around = np.where(blind, at_least_as_wide(offsets("blind", "profile"), around), around)

    diagnostics: dict[str, Any] = {
        "weights": {name: round(float(share.mean()), 3) for name, share in zip(names, shares.T, strict=True)},
        "drivers": _drivers(effects, scale),
    }
    notices += unmeasured_leads(arrays["bands_reach"][0], leads, frame)
    if max(shifts.values()) == 1:
        detail = "The load has been far from its usual level for two days; the forecast takes the new level to last."
        notices += (Notice("level_shift", detail),)
    wants_refit = (
        has_drifted(residuals[names[0]], frame, fit, arrays[f"{names[0]}_errors"][0])
        or _has_outgrown(fit, frame)
        or weather_has_changed(history, steps, weather)
        or has_place(history) != fit.parameters["sun"]
    )
    prediction = to_prediction(keeping_its_sign(centre + scale * median, history.load), scale * around)
    return replace(prediction, warnings=notices, diagnostics=diagnostics, wants_refit=wants_refit)


def to_prediction(median: Floats, around: Floats) -> Prediction:
    return Prediction(median + around[-2], around[-1], np.maximum.accumulate(median + around[:-2], axis=0))


def leads_of(frame: Frame) -> Ints:
    """Leads count from the last reading. An hour that the clock is about to repeat is as far off as its steps say."""
    local = frame.targets - frame.end
    return np.where(local < 0, frame.missing_steps + np.arange(len(local)), local)


def stored_bands(arrays: dict[str, Floats], prefix: str) -> Bands:
    return Bands(*(arrays[f"{prefix}_{field.name}"] for field in fields(Bands)))


def out_of_sample(errors: Floats, frame: Frame, fit: Fit, flattery: float) -> Floats:
    """The errors, with those that the fit has seen enlarged to the size of held-out ones."""
    return errors * np.where(np.arange(len(errors))[::-1] < _steps_since(fit, frame), 1, flattery)


def has_drifted(errors: Floats, frame: Frame, fit: Fit, usual: float) -> bool:
    """Only two whole days after the fit count, so a new fit cannot ask for another at once."""
    span = 2 * frame.per_day
    if _steps_since(fit, frame) < span:
        return False
    sizes = np.abs(errors[-span:])
    return bool(np.nanmean(sizes) > _DRIFT * usual + 1e-6) if not np.isnan(sizes).all() else False


def unmeasured_leads(reach: float, leads: Ints, frame: Frame) -> tuple[Notice, ...]:
    if leads.max() <= reach + 1.5 * frame.per_day:
        return ()
    measured = format_duration(max(round((reach + 1) / frame.per_day), 1) * DAY_S)
    detail = f"Errors were measured up to about {measured} after the last reading; later bands are extrapolated."
    return (Notice("uncalibrated_bands", detail),)


def _has_outgrown(fit: Fit, frame: Frame) -> bool:
    """A young series soon has a quarter more days than its fit saw."""
    return bool(_steps_since(fit, frame) / frame.per_day >= max(fit.parameters["days"] / 4, 1))


def _steps_since(fit: Fit, frame: Frame) -> int:
    return int(frame.history.origin_s - fit.parameters["origin_s"]) // frame.history.step_s - frame.missing_steps


def _ramp(leads: Ints, per_day: int) -> Floats:
    """The last readings know best for the first hour or so, step or no step."""
    return np.minimum((leads + 1) * 24 / per_day, 1)


def _lasting_error(errors: Floats, per_day: int, leads: Ints) -> Floats:
    """The last day's error at each target's time of day, smoothed over three hours."""
    day = or_else(errors[-per_day:], float(np.nanmean(errors[-2 * per_day :])))
    reach = per_day // 16
    return trailing_mean(np.tile(day, 3), 2 * reach + 1)[per_day + reach + leads % per_day]


def _effects(
    frame: Frame, name: str, coefficients: Floats, columns: list[Column], inputs: Floats, table: Floats
) -> dict[str, Floats]:
    """How far each kind of input moves a member's forecast from what it would be with last week's mean of it."""
    first_day = int(frame.targets.min()) // frame.per_day
    usual = inputs[:, max(first_day - 7, 0) : max(first_day, 1)].mean(axis=1, keepdims=True)
    slots = frame.targets // frame.per_slot - first_day * table.shape[1]
    drivers = np.array([column.driver for column in columns])
    kinds = [kind for kind in dict.fromkeys(drivers.tolist()) if kind != "clock"]
    ahead = inputs[:, first_day:]
    changed = np.concatenate([np.where((drivers == kind)[:, None, None], usual, ahead) for kind in kinds], axis=1)
    outputs = MEMBERS[name].run(coefficients, changed).reshape(len(kinds), -1)
    return dict(zip(kinds, (table[first_day:].ravel() - outputs)[:, slots], strict=True))


def _drivers(effects: dict[str, Floats], scale: float) -> list[dict[str, Any]]:
    return [
        {"input": name, "mean_effect": scale * float(effect.mean()), "mean_size": scale * float(np.abs(effect).mean())}
        for name, effect in sorted(effects.items(), key=lambda item: -np.abs(item[1]).mean())
    ]
