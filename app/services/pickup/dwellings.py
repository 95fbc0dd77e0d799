"""From a dwelling's history to its estimate, by either model for the energy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import FeedercastError
from app.core.notices import Notice
from app.core.times import DAY_S, HOUR_S, WEEK_S
from app.forecasting import engine
from app.forecasting.history import History
from app.forecasting.models import arima
from app.forecasting.pickup.dwelling import CURVE_H, Dwelling
from app.forecasting.pickup.energy import EnergyOutlook
from app.forecasting.pickup.group import LONGEST_DELAY_H
from app.forecasting.pickup.peak import forecast_peak
from app.forecasting.pickup.profile import forecast_energy
from app.forecasting.screening.findings import data_warnings
from app.services.forecasts.fitting import DatedFit
from app.services.forecasts.plans import ForecastPlan
from app.services.pickup.plans import PickupPlan
from app.services.series.schemas import SeriesDefinition

HISTORY_S = 6 * WEEK_S
FINE_STEP_S = 300  # a thermostat may cycle within a longer interval


@dataclass(frozen=True)
class Estimate:
    dwelling: Dwelling
    past_errors: Callable[[], Floats]  # only a group needs them
    model: dict[str, Any]
    warnings: tuple[Notice, ...]
    fit: DatedFit | None = None


def steps_ahead(plan: PickupPlan, step_s: int) -> int:
    return int((max(plan.durations_s) + (LONGEST_DELAY_H + CURVE_H) * HOUR_S) // step_s) + 2


def arima_plan(definition: SeriesDefinition, plan: PickupPlan) -> ForecastPlan:
    """The report chooses the order on the last week, for the longest outage."""
    steps = -(-max(plan.durations_s) // definition.step_s)
    return ForecastPlan(definition, "arima", plan.options, steps, WEEK_S, (), None, refit=False, publish=False)


def estimate(
    definition: SeriesDefinition,
    history: History,
    plan: PickupPlan,
    earlier: DatedFit | None = None,
    keep_order: bool = False,
) -> Estimate:
    """`history` ends at or just before the outage's start."""
    engine.check_input(history, 1)
    peak, late_s = forecast_peak(history), plan.start_s - history.origin_s
    notices, history = data_warnings(history), history.since_first_reading()
    by_profile = partial(forecast_energy, history, late_s, max(plan.durations_s) / HOUR_S + LONGEST_DELAY_H)
    model: dict[str, Any] = {"name": "corrected_profile", "parameters": {}}
    dated, errors = None, None
    if plan.model == "auto":
        energy, errors = by_profile()
    else:
        week = history.part(max(len(history.load) - WEEK_S // history.step_s, 0), len(history.load))
        own_plan, steps = arima_plan(definition, plan), steps_ahead(plan, history.step_s)
        dated = earlier if earlier and (keep_order or earlier.serves(own_plan, week, None)) else None
        dated = dated or DatedFit.make(own_plan, week)
        prediction, sum_std = arima.predict_with_sums(dated.fit, week, steps)
        if prediction.wants_refit and dated is earlier and not keep_order:
            dated = DatedFit.make(own_plan, week)
            prediction, sum_std = arima.predict_with_sums(dated.fit, week, steps)
        energy = EnergyOutlook.from_gaussian(prediction, sum_std, history.step_s, late_s, _floor(history))
        model = {"name": "arima", "parameters": prediction.diagnostics["current_parameters"]}
        notices += prediction.warnings
    if not all(np.isfinite(each).all() for each in (energy.load, energy.load_std, energy.offsets, peak.mean, peak.std)):
        raise FeedercastError("The estimate is not finite, and was withheld; try another model.")
    dwelling = Dwelling(energy, peak, generates=_floor(history) < 0)
    model["peak_coefficients"] = peak.coefficients
    past_errors = (lambda: by_profile()[1]) if errors is None else errors.copy
    return Estimate(dwelling, past_errors, model, (*notices, *_caveats(definition, history, dwelling)), dated)


def _floor(history: History) -> float:
    return -np.inf if (history.load < 0).any() else 0.0


def _caveats(definition: SeriesDefinition, history: History, dwelling: Dwelling) -> list[Notice]:
    days = np.count_nonzero(~np.isnan(history.load)) * history.step_s / DAY_S
    caveats = {
        "unit_unknown": (definition.unit is None, "The series has no unit, and was taken for a power."),
        "peak_capped": (
            dwelling.peak.mean > dwelling.peak.cap,
            "The daily peaks pass `nominal`, which caps the pick-up.",
        ),
        "peak_averaged": (
            history.step_s > FINE_STEP_S and dwelling.peak.mean > 0,
            "Readings this coarse may hide a heater's full power, so pick-up may be higher and shorter than estimated.",
        ),
        "net_load": (dwelling.generates, "The load is net of generation, which hides some of the energy to make up."),
        "uncalibrated_bands": (days < 14, "With under two weeks of readings, the bands are rough."),
    }
    return [Notice(code, detail) for code, (applies, detail) in caveats.items() if applies]
