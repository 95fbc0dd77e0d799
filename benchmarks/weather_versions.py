"""A forecast from a stored fit, after a week and after a year of simulated hourly versions that are never thinned."""

import sys
import time
from statistics import median
from uuid import uuid4

import numpy as np

from app.core.times import DAY_S, HOUR_S, format_time
from app.forecasting.weather import VARIABLES
from app.services.forecasts import issuing
from app.services.forecasts.plans import plan_forecast
from app.services.forecasts.schemas import ForecastRequest
from app.services.forecasts.sources import SourceLoader
from app.services.series.definitions import definition_of, fetch_series
from app.services.weather.thinning import tidy_station
from app.store import fits as fit_store
from app.store.database import run_binary
from benchmarks.report import report
from tests.api.calls import Api
from tests.service import Service
from tests.store.simulated_versions import fill_station, heating_load

REACH_H, ROUNDS = 72, 40


def prepare(api, context, hours_s, days, is_observed):
    """Returns a function that makes one forecast, reading all that it needs anew."""
    name = f"station-{days}-{is_observed}"
    # A station without observations has its earlier weather as one old version, so both forecasts see a year of it.
    observed_s, issues_s = hours_s if is_observed else hours_s[:0], hours_s[-24 * days :] + 60
    station = fill_station(context, name, VARIABLES, observed_s, issues_s, REACH_H)
    if not is_observed:
        fill_station(context, name, VARIABLES, observed_s, hours_s[:1], len(hours_s))
    tidy_station(context, station.key, int(time.time()) // DAY_S, None)
    series = fetch_series(context, api.series(heating_load(hours_s), format_time(hours_s[0]), weather=name))
    plan = plan_forecast(definition_of(series), ForecastRequest())
    fit = issuing.issue(context, SourceLoader(), series, plan, uuid4()).new_fit
    with context.database.transaction() as connection:
        fit_store.save(connection, [fit])
        run_binary(connection, "ANALYZE weather_days, weather_digests", [])

    def forecast_ms():
        started_s = time.perf_counter()
        assert issuing.issue(context, SourceLoader(), series, plan, uuid4()).new_fit is None
        return 1_000 * (time.perf_counter() - started_s)

    return forecast_ms


def main():
    hours_s, met = (int(time.time()) // HOUR_S + np.arange(-365 * 24, 0)) * HOUR_S, True
    with Service() as service, service.connected() as context:
        for is_observed, label in ((True, "with observations"), (False, "versions only")):
            cases = [prepare(Api(service.client), context, hours_s, days, is_observed) for days in (7, 365)]
            # In turns, so that other work on the machine slows both alike.
            week_ms, year_ms = map(median, zip(*([case() for case in cases] for _ in range(ROUNDS)), strict=True))
            report(f"{label}: after a week", week_ms, "ms")
            report(f"{label}: after a year", year_ms, "ms")
            met &= report(f"{label}: a year over a week", year_ms / week_ms, "", at_most=1.2)
    return met


if __name__ == "__main__":
    sys.exit(not main())
