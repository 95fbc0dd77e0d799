"""Adds the hot spot of a series' transformer to its forecast."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.notices import Notice
from app.core.readings import INVALID
from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.paths.spans import local_days, quantiles_of
from app.forecasting.thermal import Heat, heat, steady_state
from app.forecasting.thermal_inputs import filled_load, reactive_at, stand_in_ambient_c
from app.services.forecasts.record import ForecastRecord, hot_spot_levels
from app.services.forecasts.schemas import ThermalSpan
from app.services.forecasts.sources import THERMAL_HISTORY_S, TransformerHistory
from app.services.series.schemas import SeriesDefinition
from app.services.series.transformer import DEFAULT_POWER_FACTOR, Transformer, kilo_factor

_WARM_UP_S = 3 * DAY_S  # seven times the longest time constant that a transformer may have
_REMEMBERED_S = 12 * HOUR_S  # what was guessed before this hardly shows at the origin
_HIGHEST_PU = 100


class _NoThermalError(Exception):
    pass


def with_thermal(
    record: ForecastRecord, definition: SeriesDefinition, paths: Floats, history: History | None
) -> ForecastRecord:
    """The forecast stands even where the heat cannot be computed; it then has no `thermal`, and a warning says why."""
    transformer, head = definition.transformer, record.head.copy()
    if transformer is None:
        return record
    warnings: list[Notice] = []
    try:
        start_c, found = _simulate(definition, transformer, paths, history, warnings)
    except _NoThermalError as error:
        warning = Notice("thermal_unavailable", f"The hot spot was not computed. {error}")
        head["warnings"] = [*head["warnings"], asdict(warning)]
        return replace(record, head=head)
    levels, limit_c = hot_spot_levels(record.levels), transformer.max_hot_spot_c
    head["warnings"] = [*head["warnings"], *map(asdict, warnings)]
    head["thermal"] = {
        **_span(found, slice(None), limit_c, levels),
        "max_hot_spot_c": limit_c,
        "hot_spot_at_origin_c": round(start_c, 2),
        "transformer": transformer.model_dump(mode="json", exclude_defaults=True),
    }
    days = local_days(record.origin_s, record.step_s, paths.shape[1], record.timezone or "UTC")
    head["days"] = [
        {**day, "thermal": _span(found, steps, limit_c, levels)}
        for day, (_, steps, _) in zip(head["days"], days, strict=True)
    ]
    columns = {
        "hot_spot_c": quantiles_of(found.hot_spot_c, levels).round(2),
        "hot_spot_median_c": np.median(found.highest_c, axis=0).round(2),
        "thermal_exceedance": (found.highest_c > limit_c).mean(axis=0),
    }
    columns = {name: np.ascontiguousarray(column) for name, column in columns.items()}
    return replace(record, head=head, columns=record.columns | columns)


def _span(found: Heat, steps: slice, limit_c: float, levels: Sequence[float]) -> ThermalSpan:
    peaks_c = found.highest_c[:, steps].max(axis=1)
    return {
        "exceedance_any": float((peaks_c > limit_c).mean()),
        "ageing_hours": float(found.ageing_hours[:, steps].sum(axis=1).mean()),
        "peak_c": dict(zip(map(str, levels), quantiles_of(peaks_c, levels).round(2).tolist(), strict=True)),
    }


def _simulate(
    definition: SeriesDefinition,
    transformer: Transformer,
    paths: Floats,
    history: History | None,
    warnings: list[Notice],
) -> tuple[float, Heat]:
    """The hot spot at the origin, and the heat of every path from there."""
    step_s, model = definition.step_s, transformer.thermal_model
    to_kilo = kilo_factor(definition.unit, step_s, "W", "VA")
    if to_kilo is None:
        raise _NoThermalError(f"The unit {definition.unit} does not convert to kVA. Use one like kW, kVA or kWh.")
    if not isinstance(history, TransformerHistory):
        raise _NoThermalError("This kind of forecast has no readings to start from. Forecast the series alone.")
    past, doubted, kvar = _recent_readings(history)
    past, ahead = _apparent_kva(definition, transformer, to_kilo * past, doubted, kvar, to_kilo * paths, warnings)
    past_pu, ahead_pu = past / transformer.rated_kva, ahead / transformer.rated_kva
    if guessed := int((doubted | np.isnan(past_pu))[-_REMEMBERED_S // step_s :].sum()):
        detail = (
            f"{guessed} readings of the last 12 hours are missing, flagged or doubtful. High loads stand in for them, "
            "so the hot spot may start too warm."
        )
        warnings.append(Notice("thermal_start_assumed", detail))
    past_pu = filled_load(past_pu, doubted, step_s, unknown_pu=max(1.0, float(ahead_pu.mean(axis=0).max())))
    if not np.median(ahead_pu) < _HIGHEST_PU or not np.isfinite(ahead_pu).all():
        raise _NoThermalError(f"The load is over {_HIGHEST_PU} times `rated_kva`. Check the rating and the unit.")
    if step_s > HOUR_S:
        detail = (
            f"Means over {definition.resolution} hide the peaks of load and temperature, so the hot spot may get "
            "warmer than this says. Use readings of an hour or less."
        )
        warnings.append(Notice("thermal_coarse", detail))
    warm_up, steps = _WARM_UP_S // step_s, paths.shape[1]
    ambient_c = _ambient_c(transformer, history, steps, warnings)[-warm_up - steps :]
    past_pu = np.minimum(past_pu[-warm_up:], _HIGHEST_PU)
    state = steady_state(model, past_pu[0], ambient_c[0])
    state = heat(model, state, past_pu[None], ambient_c[:warm_up], step_s).end_state
    return float(state.sum()), heat(model, state, np.minimum(ahead_pu, _HIGHEST_PU), ambient_c[warm_up:], step_s)


def _last_week(values: Floats, step_s: int) -> Floats:
    count = THERMAL_HISTORY_S // step_s
    return np.concatenate([np.full(max(count - len(values), 0), np.nan), values[-count:]])


def _recent_readings(history: TransformerHistory) -> tuple[Floats, Flags, Floats]:
    """The load as it was measured, where screening doubts it, and the reactive power in kvar."""
    step_s, first = history.step_s, max((history.start_s - history.measured_start_s) // history.step_s, 0)
    load, measured = np.full(len(history.load), np.nan), history.measured[first : first + len(history.load)]
    load[: len(measured)] = measured
    if history.quality is not None:
        load[history.quality == INVALID] = np.nan
    kvar = np.empty(0) if history.reactive is None or not history.to_kvar else history.to_kvar * history.reactive
    return _last_week(load, step_s), np.isnan(_last_week(history.load, step_s)), _last_week(kvar, step_s)


def _apparent_kva(
    definition: SeriesDefinition,
    transformer: Transformer,
    past: Floats,
    doubted: Flags,
    kvar: Floats,
    ahead: Floats,
    warnings: list[Notice],
) -> tuple[Floats, Floats]:
    if kilo_factor(definition.unit, definition.step_s, "VA"):
        return np.abs(past), np.abs(ahead)
    trusted = np.where(doubted, np.nan, past)
    usual, expected = reactive_at(past, trusted, kvar), reactive_at(ahead, trusted, kvar)
    if usual is not None and expected is not None:
        return np.hypot(past, np.where(np.isnan(kvar), usual, kvar)), np.hypot(ahead, expected)
    power_factor = transformer.power_factor or DEFAULT_POWER_FACTOR
    assumed = f"The hot spot assumes a power factor of {power_factor:g}"
    if linked := definition.reactive_series:
        detail = f"{assumed}, since {linked!r} needs a unit like kvar and readings from the last week, and lacks one."
        warnings.append(Notice("power_factor_assumed", detail))
    elif transformer.power_factor is None:
        detail = f"{assumed}. Set `transformer.power_factor`, or link a `reactive_series`."
        warnings.append(Notice("power_factor_assumed", detail))
    return np.abs(past) / power_factor, np.abs(ahead) / power_factor


def _ambient_c(transformer: Transformer, history: History, steps: int, warnings: list[Notice]) -> Floats:
    """Of the last week and the horizon."""
    step_s, count = history.step_s, len(history.load)
    known = history.weather.get("temperature_c", np.full(count + steps, np.nan))
    ambient_c = np.concatenate([_last_week(known[:count], step_s), known[count : count + steps]])
    stand_in_c = stand_in_ambient_c(ambient_c, step_s, transformer.fallback_ambient_c)
    missing = np.isnan(ambient_c)
    if (felt := missing[-_REMEMBERED_S // step_s - steps :]).any():
        detail = (
            f"No temperature is known for {felt.sum()} of the {len(felt)} intervals from 12 hours before the origin "
            f"on, so the hot spot assumes {stand_in_c:.0f} °C there. Give the series a `weather` station with "
            "`temperature_c` through the horizon."
        )
        warnings.append(Notice("ambient_assumed", detail))
    return np.where(missing, stand_in_c, ambient_c) + transformer.ambient_surcharge_k
