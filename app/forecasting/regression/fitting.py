"""Fit the members of a recipe, replay the history with them, and learn corrections, weights and bands from that."""

from itertools import pairwise
from typing import Any

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.times import DAY_S, format_duration
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.kernels.errors import RECENT_HINTS, recent_errors
from app.forecasting.kernels.replay import SIGNALS
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.prediction import FINE_LEVELS
from app.forecasting.regression.bands import Bands
from app.forecasting.regression.blend import Record
from app.forecasting.regression.correction import fit_correction, usual_gains
from app.forecasting.regression.frame import Frame, load_scale, or_else
from app.forecasting.regression.habits import SCORED, habit_shares, usual_at, usual_quantiles
from app.forecasting.regression.hints import forecast_hints
from app.forecasting.regression.inputs import Inputs
from app.forecasting.regression.members import MEMBERS, Fitted
from app.forecasting.regression.nets import fit_nets
from app.forecasting.regression.new_regime import find_steps, rescaled
from app.forecasting.regression.periods import Periods
from app.forecasting.regression.replay import Replay, Window
from app.forecasting.regression.ridge import Moments
from app.forecasting.regression.trials import Trials, is_measured, origins_between
from app.forecasting.regression.weather import choose_weather, unused_weather
from app.forecasting.regression.weather_risk import extremes_seen
from app.forecasting.requirements import require_readings
from app.forecasting.weather_errors.learning import learn_weather_errors

MOST_DAYS = 3 * 366
MOST_READINGS = 600_000  # bounds memory: over a year of minutes
FEWEST_READINGS = 24
FEWEST_DAYS = 2.5
NET_DAYS = 14
_SEASON_DAYS = (120, 600)  # from which the year has one harmonic, and two
_ORIGINS = 2400
_HALF_LIFE_DAYS = 120
_BETWEEN = 0.1
_READY_DAYS = 90


def require_days(model: str, history: History, days: float) -> None:
    needed = max(int(days * DAY_S / history.step_s), FEWEST_READINGS)
    require_readings(model, history.load[-MOST_READINGS:], needed, history.step_s)


def fitting_frame(history: History, steps: int) -> tuple[Frame, float, float]:
    centre, scale = load_scale(history.load)
    most_days = min(MOST_DAYS, MOST_READINGS * history.step_s // DAY_S)
    return Frame.of(history, steps, centre, scale, most_days), centre, scale


def has_place(history: History) -> bool:
    return history.latitude is not None and history.longitude is not None


def fit_recipe(model: str, recipe: tuple[str, ...], history: History, steps: int) -> Fit:
    """`recipe` names the members. The first is the most trusted."""
    load_steps = find_steps(history)
    frame, centre, scale = fitting_frame(rescaled(history, load_steps), steps)
    weather, per_day = choose_weather(history, steps), frame.per_day
    days = np.count_nonzero(~np.isnan(frame.load)) / per_day
    seasons, sun = sum(bool(days >= least) for least in _SEASON_DAYS), has_place(history)
    inputs, periods = Inputs.of(frame, weather, seasons=seasons, sun=sun), Periods.of(frame)
    # A net has nothing to learn from a constant.
    names = list(recipe) if np.nanmax(frame.load) > np.nanmin(frame.load) else ["profile"]
    usable = frame.has_weather(weather) & ~np.isnan(frame.load_table)
    fits = _fit_members(names, inputs, periods, usable)

    trials = Trials.at(frame, origins_between(frame, periods.fit_days[0] * per_day, _ORIGINS))
    values, signals, recent, habits, held_out = _replay(names, fits, inputs, periods, trials)
    evidence = _evidence_days(frame, periods, trials, usable)
    weights = evidence * 0.5 ** (trials.ages_days / _HALF_LIFE_DAYS)
    arrays: dict[str, Floats] = learn_weather_errors(history, weather, steps)
    for index, name in enumerate(names):
        usual = usual_gains(MEMBERS[name], trials.knots, per_day)
        own = signals[index], trials.actual - values[index], weights, usual
        arrays[f"{name}_gains"], corrections = fit_correction(*own, trials, per_day)
        arrays[name] = fits[name][-1]
        values[index] += corrections

    errors = trials.actual - values
    typical = (np.abs(errors) * weights).sum(axis=2).min(axis=0) / np.maximum(weights.sum(axis=1), 1e-12)
    record = Record.of(errors, evidence, trials.ages_days, typical)
    shares = record.shares()
    median = np.einsum("km,mko->ko", shares, values)
    low, high = np.nanquantile(frame.load[: frame.end][-366 * per_day :], [0.01, 0.99])
    hints = np.concatenate([recent, forecast_hints(values, median, low, high)], axis=1)
    bands = Bands.fit(frame, trials, trials.actual - median, weights, hints)
    forecasts = median[..., None] + bands.size_in(frame, trials, hints)[..., None] * bands.shapes[:, None, SCORED]
    arrays |= bands.to_arrays("bands")
    arrays["habits"] = usual_quantiles(frame, int(periods.fit_days[-1]))
    arrays["habit_shares"] = habit_shares(forecasts, habits, trials.actual, weights)
    arrays["usual_error"] = np.array([(recent[0, 0] @ weights[0]) / (weights[0].sum() + 1e-12)])
    arrays["extremes"] = extremes_seen(frame, weather, usable)
    arrays |= {"typical": typical, "moments": record.moments, "evidence": record.days, "range": np.array([low, high])}

    parameters: dict[str, Any] = {"members": names, "weather": weather, "seasons": seasons, "sun": sun}
    parameters |= {"centre": centre, "scale": scale, "origin_s": history.origin_s, "days": round(float(days), 2)}
    parameters["steps"] = load_steps
    diagnostics = _by_lead(trials, history.step_s, steps, names, shares, scale * (trials.actual - median), weights)
    stored = {name: it.astype(np.float16 if name.endswith("_gains") else np.float32) for name, it in arrays.items()}
    past = PastErrors.of(
        scale * frame.in_utc(held_out), history.origin_s - frame.missing_steps * history.step_s, history.step_s
    )
    return Fit(model, parameters, diagnostics, stored, warnings=unused_weather(history, weather), past_errors=past)


def _fit_members(names: list[str], inputs: Inputs, periods: Periods, usable: Flags) -> dict[str, list[Floats]]:
    """For each member, its coefficients in each of the periods' fits."""
    load, fits, moments, solved = or_else(inputs.frame.load_table, 0).T, {}, None, {}
    usable = usable.T.copy()
    usable[:, 0] &= np.count_nonzero(usable[:, 1:]) < 2 * len(usable)  # the first day has no day before it
    for name in names:
        member = MEMBERS[name]
        columns = member.columns(inputs)
        if member.is_net:
            fits[name] = fit_nets(inputs.values[..., columns], load, usable, periods, member.half_life_days)
            continue
        if moments is None:
            moments = Moments.robust(inputs.values, load, usable.astype(np.float64), periods.edges)
        key = columns.tobytes(), member.half_life_days, member.level_days
        if key not in solved:
            weights = periods.weights(member.half_life_days, seasonal=member.seasons)
            level = periods.weights(member.level_days, seasonal=False) if member.level_days else None
            solved[key] = list(moments.solve(columns, weights, level, _BETWEEN if member.level_days else 1))
        fits[name] = solved[key]
    return fits


def _replay(
    names: list[str], fits: dict[str, list[Floats]], inputs: Inputs, periods: Periods, trials: Trials
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """In the trials: each member's forecasts and signals, the sizes of recent errors, and the usual quantiles.

    Last come the errors by place, of a member that sees no recent load if there is one.
    """
    per_day, (knots, count) = inputs.frame.per_day, trials.leads.shape
    values = np.zeros((len(names), knots, count))
    signals: Any = np.zeros((len(names), knots, SIGNALS, count), np.float32)  # half the memory of `Floats`
    recent, columns = np.zeros((knots, RECENT_HINTS, count)), [MEMBERS[name].columns(inputs) for name in names]
    habits, held_out = np.zeros((knots, count, len(SCORED))), np.full(len(inputs.frame.load), np.nan)
    blind = next((name for name in names if not MEMBERS[name].lagged), names[0])
    for period, (start, end) in enumerate(pairwise(np.searchsorted(trials.origins, periods.fit_days * per_day))):
        if start == end:
            continue
        origins, leads = trials.origins[start:end], np.ascontiguousarray(trials.leads[:, start:end])
        day = int(periods.fit_days[period])
        window = Window.of(inputs, day, int((origins + leads).max()) // per_day, day)
        usual = usual_quantiles(inputs.frame, day, FINE_LEVELS[SCORED])
        habits[:, start:end] = usual_at(usual, inputs.frame, trials.targets[:, start:end])
        for index, name in enumerate(names):
            replay = Replay.of(window, Fitted.of(MEMBERS[name], columns[index], fits[name][period], inputs))
            values[index, :, start:end], signals[index, ..., start:end] = replay.run(origins, leads)
            if name == blind:
                first, stop = periods.fit_days[period : period + 2] * per_day
                errors = replay.errors()[first - window.start : stop - window.start]
                held_out[first : first + len(errors)] = errors
            if not index:
                recent[..., start:end] = recent_errors(replay.errors(), per_day, origins - window.start, leads)
    return values, signals, recent, habits, held_out


def _evidence_days(frame: Frame, periods: Periods, trials: Trials, usable: Flags) -> Floats:
    """Knot x origin: what each trial counts for. Those of a fit that had seen little say little of the one kept."""
    seen_days = np.append(0, np.cumsum(usable.mean(axis=1)))
    fit_days = periods.fit_days[np.searchsorted(periods.fit_days * frame.per_day, trials.origins, side="right") - 1]
    readiness = np.minimum(seen_days[fit_days] / min(max(seen_days[-1], 1e-9), _READY_DAYS), 1) ** 2
    share = len(np.unique(trials.origins // frame.per_day)) / max(len(trials.origins), 1)
    evidence: Floats = share * readiness * (trials.known & usable.ravel()[trials.targets // frame.per_slot])
    return evidence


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
