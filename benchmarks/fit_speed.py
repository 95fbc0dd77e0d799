"""Speed and memory of `auto` and `narx` on simulated load, beside OpenSTEF's LightGBM preset.

Run `python -m benchmarks.fit_speed`. The comparison needs openstef-models with LightGBM.
"""

import logging
import sys
import tracemalloc
import warnings
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from statistics import median
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

from app.core.times import DAY_S
from app.forecasting.calendar import Calendar
from app.forecasting.engine import fit_model, predict
from app.forecasting.history import History
from app.forecasting.options import NarxOptions, Options
from benchmarks.report import median_seconds, report

QUANTILES = (0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95)
ORIGIN_S = 20_605 * DAY_S


def simulated_year(step_s: int, days_ahead: int = 1) -> History:
    """Heating, cooling and PV on a weekly shape, with the paper's three weather variables."""
    random, per_day = np.random.default_rng(0), DAY_S // step_s
    days = np.arange((365 + days_ahead) * per_day) / per_day

    def wandering(spread: float) -> np.ndarray:
        return np.interp(days, np.arange(400), random.normal(0, spread, 400))

    daily = -np.cos(2 * np.pi * days)
    temperature = 12 + 9 * np.cos(2 * np.pi * days / 365) + 4 * daily + wandering(4)
    irradiance = np.maximum(daily, 0) * np.clip(500 + wandering(200), 50, 1000)
    load = 100 + 20 * daily - 12 * (days % 7 >= 5) + 2 * np.abs(temperature - 17) - irradiance / 40
    load += wandering(2) + random.normal(0, 2, len(days))
    weather = {
        "temperature_c": temperature,
        "dew_point_c": temperature - 5 + wandering(2),
        "irradiance_wm2": irradiance,
    }
    return History(
        load[: 365 * per_day], ORIGIN_S, step_s, "Europe/Amsterdam", None, Calendar("NL"), 52.1, 5.3, weather
    )


def cpu_seconds(run: Callable[[], object], repeats: int = 3) -> float:
    spans_s = []
    for _ in range(repeats):
        start_s = process_time()
        run()
        spans_s.append(process_time() - start_s)
    return median(spans_s)


def fit_openstef(history: History) -> None:
    pandas, presets = import_module("pandas"), import_module("openstef_models.presets")
    step, size = timedelta(seconds=history.step_s), len(history.load)
    table = pandas.DataFrame(
        {
            "load": history.load,
            "temperature": history.weather["temperature_c"][:size],
            "radiation": history.weather["irradiance_wm2"][:size],
        },
        index=pandas.to_datetime(history.times_s(), unit="s", utc=True),
    )
    config = presets.ForecastingWorkflowConfig(
        model_id="simulated",
        model="lgbm",
        quantiles=QUANTILES,
        sample_interval=step,
        horizons=[import_module("openstef_core.types").LeadTime(timedelta(days=1))],
        mlflow_storage=None,
    )
    with warnings.catch_warnings(action="ignore"):
        dataset = import_module("openstef_core.datasets").TimeSeriesDataset(table, step)
        presets.create_forecasting_workflow(config).fit(dataset)


def against_openstef(label: str, history: History) -> bool:
    ours_s = cpu_seconds(partial(fit_model, "auto", history, Options(), DAY_S // history.step_s))
    report(f"auto fit, {label}, CPU", ours_s, "s")
    try:
        peer = f"OpenSTEF {version('openstef-models')}"
    except PackageNotFoundError:
        print("OpenSTEF is not installed, so the comparison is left out.")
        return True
    peer_s = cpu_seconds(partial(fit_openstef, history))
    report(f"{peer} LightGBM fit, {label}, CPU", peer_s, "s")
    return report("  auto's share of that", ours_s / peer_s, "", at_most=0.333)


def main() -> int:
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    met = [
        against_openstef("hourly year", simulated_year(3600)),
        against_openstef("15-minute year", simulated_year(900)),
    ]
    basic = partial(fit_model, "narx", simulated_year(3600), NarxOptions(inputs="basic"), 24)
    met.append(report("The paper's NARX with bands, hourly year, CPU", cpu_seconds(basic), "s", at_most=0.3))
    for step_s, days in ((3600, 1), (3600, 7), (300, 1), (300, 7), (60, 1)):
        history, steps = simulated_year(step_s, days), days * DAY_S // step_s
        label = f"{step_s // 60}-minute year, {days} d ahead"
        tracemalloc.start()
        fit = fit_model("auto", history, Options(), steps)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        met.append(report(f"auto fit, {label}, peak allocation", peak_mb, "MB", at_most=300))
        report("  stored arrays", sum(values.nbytes for values in fit.arrays.values()) / 1e3, "kB")
        forecast_ms = 1e3 * median_seconds(partial(predict, fit, history, steps), 21)
        met.append(report("  forecast from the stored fit", forecast_ms, "ms", at_most=15))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
