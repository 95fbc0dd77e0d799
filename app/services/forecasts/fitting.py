"""A fit with the facts of its making, and whether it can still be used."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

import numpy as np

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.forecasting import engine
from app.forecasting.catalog import MODELS
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.prediction import Prediction
from app.forecasting.seen_weather import SeenWeather
from app.services.forecasts.plans import ForecastPlan
from app.services.forecasts.record import pack_past_errors, unpack_past_errors
from app.services.jobs.scheduling import period_number
from app.store.fits import FitRow
from app.store.packing import pack, unpack

# A young series soon has much more to learn from than its fit saw.
GROWTH_BEFORE_REFIT = 0.1

_SEEN = "seen_weather."  # sets these arrays apart from the model's


@dataclass(frozen=True)
class DatedFit:
    fit: Fit
    origin_s: int
    history_s: int
    fitted_at: datetime
    fit_seconds: float
    weather: SeenWeather | None = None

    @classmethod
    def make(cls, plan: ForecastPlan, history: History) -> "DatedFit":
        started = time.perf_counter()
        fit = engine.fit_model(plan.model, history, plan.options, plan.steps)
        elapsed_s = time.perf_counter() - started
        history_s = history.origin_s - history.start_s
        return cls(fit, history.origin_s, history_s, datetime.now(UTC), elapsed_s, SeenWeather.of(history))

    @classmethod
    def from_row(cls, row: FitRow) -> "DatedFit":
        fields, arrays = unpack(row.content)
        history_s, fit_seconds = fields.pop("history_s"), fields.pop("fit_seconds")
        warnings = tuple(Notice(**warning) for warning in fields.pop("warnings"))
        means = {name.removeprefix(_SEEN): arrays.pop(name) for name in list(arrays) if name.startswith(_SEEN)}
        known_from_s = fields.pop("weather_known_from_s", None)
        weather = None if known_from_s is None else SeenWeather(known_from_s, means)
        past = unpack_past_errors(arrays.pop("past_errors").tobytes())
        fit = Fit(arrays=arrays, warnings=warnings, past_errors=past, **fields)
        return cls(fit, row.origin_s, history_s, row.fitted_at.astimezone(UTC), fit_seconds, weather)

    def to_row(self, series_key: int, recipe: str, revision: int) -> FitRow:
        fit = self.fit
        fields = {
            "model": fit.model,
            "parameters": fit.parameters,
            "diagnostics": fit.diagnostics,
            "fallback_from": fit.fallback_from,
            "warnings": [asdict(warning) for warning in fit.warnings],
            "history_s": self.history_s,
            "fit_seconds": self.fit_seconds,
        }
        assert fit.past_errors  # the engine gives them to every fit
        arrays = fit.arrays | {"past_errors": np.frombuffer(pack_past_errors(fit.past_errors), np.uint8)}
        if self.weather:
            fields["weather_known_from_s"] = self.weather.known_from_s
            arrays |= {_SEEN + name: means for name, means in self.weather.means.items()}
        return FitRow(series_key, recipe, revision, self.origin_s, self.fitted_at, pack(fields, arrays))

    def serves(self, plan: ForecastPlan, history: History, refit_every_s: int | None) -> bool:
        """It saw nothing from the origin on, and is fresh, and its weather still stands."""
        age_s = history.origin_s - self.origin_s
        if age_s < 0 or (self.weather and self.weather.lies_ahead_of(history)):
            return False
        if refit_every_s:
            return age_s < refit_every_s
        growth_s = history.origin_s - history.start_s - self.history_s
        # A fallback is cheap, and should give way as soon as there is enough history.
        lifetime_s = 1 if self.fit.fallback_from else MODELS[plan.model].refit_after_s
        if plan.refit_phase is not None and not self.fit.fallback_from:
            # Otherwise a fleet that was loaded in one go would be refitted in one go ever after.
            then, now = (
                period_number(at_s, lifetime_s, plan.refit_phase) for at_s in (self.origin_s, history.origin_s)
            )
            if then != now:
                return False
        if age_s >= lifetime_s or growth_s > GROWTH_BEFORE_REFIT * self.history_s:
            return False
        return not (self.weather and self.weather.was_corrected(history, self.origin_s))


def forecast_from(
    plan: ForecastPlan, history: History, earlier: DatedFit | None = None, refit_every_s: int | None = None
) -> tuple[DatedFit, Prediction]:
    """Forecast with the earlier fit if it still serves, else with a new one.

    `refit_every_s` makes the fit's age the only reason to refit.
    """
    if earlier and (prediction := refreshed(plan, history, earlier, refit_every_s)):
        return earlier, prediction
    dated = DatedFit.make(plan, history)
    return dated, engine.predict(dated.fit, history, plan.steps)


def refreshed(
    plan: ForecastPlan, history: History, earlier: DatedFit, refit_every_s: int | None = None
) -> Prediction | None:
    """None where the earlier fit no longer serves."""
    if earlier.serves(plan, history, refit_every_s):
        with suppress(InvalidInputError):
            prediction = engine.predict(earlier.fit, history, plan.steps)
            if refit_every_s or not prediction.wants_refit:
                return prediction
    return None
