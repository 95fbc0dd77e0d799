"""Speed and memory of the seasonal ARIMA on simulated load, and its bands on measured load.

Run `python -m benchmarks.sarima`. The comparison needs statsforecast, and the bands need ../shared/data.
"""

import tracemalloc
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl

from app.core.arrays import Floats
from app.core.times import DAY_S, WEEK_S
from app.forecasting.engine import fit_model, predict, warm_up
from app.forecasting.history import History
from app.forecasting.options import Options, SarimaOptions
from benchmarks.report import median_seconds, report

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SEASON = 2016
MEASURED = (
    ("aemo_5min", "nsw1_mw", "Australia/Sydney"),
    ("delhi_sldc_5min", "delhi_mw", "Asia/Kolkata"),
    ("taylor_england_wales", "demand_mw", "Europe/London"),
    ("ausgrid_substations_16", "campsie_33_11kv_mw", "Australia/Sydney"),
    ("energex_substations", "acacia_ridge_mw", "Australia/Brisbane"),
    ("openstef_liander_4", "pid_287_mw", "Europe/Amsterdam"),
)


def simulated(size: int) -> History:
    """Five-minute load with θ = 0.6 and Θ = 0.8."""
    shocks = np.random.default_rng(1).normal(size=(size // SEASON + 2, SEASON))
    chains = np.cumsum(shocks[1:] - 0.8 * shocks[:-1], axis=0).ravel()
    load = np.cumsum(chains[1:] - 0.6 * chains[:-1])[:size]
    return History(1000 + 200 * np.sin(np.arange(size) * 2 * np.pi / 288) + load, 1_780_000_200, 300, "Europe/Madrid")


def forecast_a_day(history: History, options: Options) -> None:
    predict(fit_model("sarima", history, options, 288), history, 288)


def against_statsforecast() -> None:
    history = simulated(8 * SEASON)
    ours_s = median_seconds(partial(fit_model, "sarima", history, SarimaOptions(), 288), 21)
    report("8 weeks, season 2,016: fit", ours_s * 1e3, "ms")
    try:
        arima = import_module("statsforecast.models").ARIMA
    except ImportError:
        print("statsforecast is not installed, so the comparison is NOT MEASURED")
        return
    peer = partial(arima, order=(0, 1, 1), seasonal_order=(0, 1, 1), method="CSS")
    peer(season_length=12).fit(history.load[:200])
    peer_s = median_seconds(lambda: peer(season_length=SEASON).fit(history.load), 1)
    report("  statsforecast ARIMA, CSS", peer_s, "s")
    report("  times faster", peer_s / ours_s, "x", at_least=300)


def long_windows() -> None:
    history = simulated(420_768)
    for options in (SarimaOptions(estimator="mle"), SarimaOptions(estimator="least_squares")):
        run = partial(forecast_a_day, history, options)
        used = fit_model("sarima", history, options, 288).diagnostics["estimator"]
        report(f"420,768 readings, {used}: fit and forecast", median_seconds(run), "s", at_most=0.2)
        tracemalloc.start()  # the kernels allocate nothing, so this sees every array
        run()
        report("  peak of allocated memory", tracemalloc.get_traced_memory()[1] / 1e6, "MB", at_most=100)
        tracemalloc.stop()
    run = partial(forecast_a_day, simulated(16 * SEASON), SarimaOptions())
    report("16 weeks, mle: fit, diagnostics and forecast", median_seconds(run, 51) * 1e3, "ms", at_most=6)


def read_measured(name: str, column: str) -> tuple[Floats, int, int]:
    table = pl.read_csv(DATA / f"{name}.csv.gz", columns=["timestamp", column], schema_overrides={column: pl.Float64})
    times_s = table["timestamp"].str.to_datetime("%Y-%m-%dT%H:%M:%S%:z").dt.epoch("s").to_numpy()
    start_s, step_s = int(times_s[0]), int(np.diff(times_s).min())
    load = np.full((times_s[-1] - start_s) // step_s + 1, np.nan)
    load[(times_s - start_s) // step_s] = table[column].to_numpy()
    return load, start_s, step_s


def band_coverage() -> None:
    print("Day-ahead from 100 origins: % inside the 80 % band / inside the 95 % band / WAPE")
    runs = {
        "sarima": ("sarima", SarimaOptions()),
        "uncalibrated": ("sarima", SarimaOptions(calibrate=False)),
        "day_before": ("day_before", Options()),
        "week_before": ("week_before", Options()),
    }
    print(f"{'':<24}" + "".join(f"{label:>18}" for label in runs))
    for name, column, timezone in MEASURED:
        load, start_s, step_s = read_measured(name, column)
        steps, week = DAY_S // step_s, WEEK_S // step_s
        origins = np.random.default_rng(0).integers(6 * week, len(load) - steps, 100).tolist()
        histories = [
            History(load[max(at - 16 * week, 0) : at], start_s + at * step_s, step_s, timezone) for at in origins
        ]
        actual = np.concatenate([load[at : at + steps] for at in origins])
        known = ~np.isnan(actual)
        cells = []
        for model, options in runs.values():
            forecasts = [predict(fit_model(model, history, options, steps), history, steps) for history in histories]
            levels = np.hstack([forecast.at_levels([0.1, 0.9, 0.025, 0.975, 0.5]) for forecast in forecasts])
            errors = (levels - actual)[:, known]
            inside = [100 * np.mean((errors[row] <= 0) & (errors[row + 1] >= 0)) for row in (0, 2)]
            wape = 100 * np.abs(errors[4]).sum() / np.abs(actual[known]).sum()
            cells.append(f"{inside[0]:.0f} / {inside[1]:.0f} / {wape:.1f}")
        print(f"{name:<24}" + "".join(f"{cell:>18}" for cell in cells), flush=True)


if __name__ == "__main__":
    warm_up()
    against_statsforecast()
    long_windows()
    if DATA.exists():
        band_coverage()
    else:
        print("../shared/data is absent, so the bands are NOT MEASURED")
