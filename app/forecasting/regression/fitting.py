"""Fit the members of a recipe, their corrections, their weights and the bands."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.arrays import Floats
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.regression.bands import Bands, recent_errors
from app.forecasting.regression.blend import blend_weights
from app.forecasting.regression.correction import error_signals, fit_correction
from app.forecasting.regression.frame import Frame, load_scale, trailing_mean
from app.forecasting.regression.inputs import build_columns
from app.forecasting.regression.members import MEMBERS, stack
from app.forecasting.regression.trials import Trials, is_measured
from app.forecasting.regression.weather import choose_weather, unused_weather
from app.forecasting.requirements import require_readings
from app.times import DAY_S, format_duration

MOST_DAYS = 3 * 366
MOST_READINGS = 600_000  # bounds memory: over a year of minutes
FEWEST_READINGS = 24
FEWEST_DAYS = 2.5
NETWORK_DAYS = 14
_SEASON_DAYS = 120
_EVEN = 0.05


@dataclass(frozen=True)
class Recipe:
    """The members that may answer within a day of the last reading, and beyond. The first is the most trusted."""

    near: tuple[str, ...]
    far: tuple[str, ...]


def require_days(model: str, history: History, days: float) -> None:
    needed = max(int(days * DAY_S / history.step_s), FEWEST_READINGS)
    require_readings(model, history.load[-MOST_READINGS:], needed, history.step_s)


def fitting_frame(history: History, steps: int) -> tuple[Frame, float, float]:
    centre, scale = load_scale(history.load)
    most_days = min(MOST_DAYS, MOST_READINGS * history.step_s // DAY_S)
    return Frame.of(history, steps, centre, scale, most_days), centre, scale


def fit_recipe(model: str, recipe: Recipe, history: History, steps: int) -> Fit:
    frame, centre, scale = fitting_frame(history, steps)
    weather = choose_weather(history, steps)
    days = np.count_nonzero(~np.isnan(frame.load)) / frame.per_day
    seasons, sun = bool(days >= _SEASON_DAYS), has_place(history)
    columns = build_columns(frame, weather, seasons=seasons, sun=sun)
    near, far = (_possible(names, frame, bool(weather)) for names in (recipe.near, recipe.far))
    names = list(dict.fromkeys([*near, *far, *(["profile"] if weather else [])]))

    trials, per_day = Trials.of(frame), frame.per_day
    has_weather = frame.has_weather(weather)
    weights = trials.weights * has_weather.ravel()[trials.targets // frame.per_slot]
    arrays: dict[str, Floats] = {"knots": trials.knots}
    errors = np.zeros((len(names), *weights.shape))
    residuals = {}
    for index, name in enumerate(names):
        member = MEMBERS[name]
        inputs = stack(frame, member.select(columns))
        arrays[name], held_out = member.fit(frame, inputs, has_weather | (not member.weather))
        residuals[name] = residual = frame.load - frame.by_place(held_out)
        if member.lagged:
            residual[:per_day] = np.nan
        fitted = frame.load - frame.by_place(member.run(arrays[name], inputs))
        arrays[f"{name}_errors"] = _usual_errors(residual[: frame.end], fitted[: frame.end], per_day)
        knots = slice(trials.near if member.lagged else None)
        signals = error_signals(residual, per_day, trials.origins, trials.leads[knots], arrays[f"{name}_errors"][0])
        own_weights = (weights if member.weather else trials.weights)[knots]
        raw = np.nan_to_num(residual[trials.targets[knots]])
        gains, corrections = fit_correction(signals, raw, own_weights, trials, per_day)
        arrays[f"{name}_gains"] = _carried_on(gains * is_measured(own_weights)[:, None, None], own_weights)
        errors[index, knots] = raw - corrections

    shares = np.zeros((len(trials.knots), len(names)))
    for knot in range(len(shares)):
        chosen = [names.index(name) for name in (near if knot < trials.near else far)]
        shares[knot, chosen] = blend_weights(errors[chosen, knot], weights[knot], _EVEN)
    arrays["shares"] = shares
    blended = np.einsum("km,mko->ko", shares, errors)

    variants = [("bands", names[0], blended, weights)]
    if weather:
        variants.append(("blind", "profile", errors[names.index("profile")], trials.weights))
    for prefix, name, held_out_errors, own_weights in variants:
        recent = recent_errors(residuals[name], per_day, trials.origins, trials.leads, arrays[f"{name}_errors"][0])
        arrays |= Bands.fit(frame, trials, held_out_errors, own_weights, recent).to_arrays(prefix)

    parameters = {"members": names, "weather": weather, "seasons": seasons, "sun": sun}
    parameters |= {"centre": centre, "scale": scale, "origin_s": history.origin_s, "days": round(float(days), 2)}
    diagnostics = _by_lead(trials, history.step_s, steps, names, shares, scale * blended, weights)
    stored = {
        name: values.astype(np.float16 if name.endswith("_gains") else np.float32) for name, values in arrays.items()
    }
    return Fit(model, parameters, diagnostics, stored, warnings=unused_weather(history, weather))


def has_place(history: History) -> bool:
    return history.latitude is not None and history.longitude is not None


def _possible(names: tuple[str, ...], frame: Frame, has_weather: bool) -> list[str]:
    """Without weather the regression is the profile. A network has nothing to learn from a constant."""
    varies = np.nanmax(frame.load) > np.nanmin(frame.load)
    kept = [name for name in names if varies or not MEMBERS[name].is_network] or ["profile"]
    return list(dict.fromkeys("profile" if name == "regression" and not has_weather else name for name in kept))


def _carried_on(gains: Floats, weights: Floats) -> Floats:
    """Leads that the history is too short for take half the gains of the lead before."""
    for knot in np.flatnonzero(~is_measured(weights)[1:]) + 1:
        gains[knot] = gains[knot - 1] / 2
    return np.clip(gains, -10, 10)


def _usual_errors(held_out: Floats, fitted: Floats, per_day: int) -> Floats:
    """The mean size of a held-out error, that of half a day's mean error, and how far fitted days flatter."""
    recent = np.flatnonzero(~np.isnan(held_out))[-60 * per_day :]
    if not len(recent):
        return np.array([0.0, 0.0, 1.0])
    size = np.abs(held_out[recent]).mean()
    half_days = np.abs(trailing_mean(held_out[recent], max(per_day // 2, 1)))
    return np.array([size, np.quantile(half_days, 0.6), np.clip(size / (np.abs(fitted[recent]).mean() + 1e-12), 1, 4)])


def _by_lead(
    trials: Trials, step_s: int, steps: int, names: list[str], shares: Floats, errors: Floats, weights: Floats
) -> dict[str, Any]:
    shown = slice(int(np.searchsorted(trials.knots, steps - 1)) + 1)
    sizes = (np.abs(errors) * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12)
    known_sizes = [float(size) if known else None for size, known in zip(sizes, is_measured(weights), strict=True)]
    return {
        "by_lead": {
            "lead": [format_duration(int(knot + 1) * step_s) for knot in trials.knots[shown]],
            "weights": {name: shares[shown, index].round(3).tolist() for index, name in enumerate(names)},
            "held_out_mae": known_sizes[shown],
        }
    }
