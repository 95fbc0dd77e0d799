"""Speed and accuracy of `arima`, and the bands of `pca` and `var`.

Run `python -m benchmarks.arima`. The comparison needs statsforecast. Without ../shared/data the flats are simulated,
and the groups are not measured.
"""

import warnings
from functools import partial
from importlib import import_module
from pathlib import Path
from time import perf_counter

import numpy as np
import polars as pl
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from app.core.arrays import Floats
from app.core.errors import FeedercastError
from app.forecasting.history import History
from app.forecasting.models import arima, pca, var
from app.forecasting.options import ArimaOptions, PcaOptions, VarOptions
from benchmarks.report import median_seconds, report

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
STEP_S, DAY, WEEK, HORIZON = 900, 96, 672, 48
FLATS = 8


def read_measured(name: str) -> tuple[dict[str, Floats], int]:
    table = pl.read_csv(DATA / f"{name}.csv.gz", infer_schema=False)
    times_s = table["timestamp"].str.to_datetime("%Y-%m-%dT%H:%M:%S%:z").dt.epoch("s").to_numpy()
    loads = np.full((table.width - 1, (times_s[-1] - times_s[0]) // STEP_S + 1), np.nan)
    loads[:, (times_s - times_s[0]) // STEP_S] = table.drop("timestamp").cast(pl.Float64).to_numpy().T
    return dict(zip(table.columns[1:], loads, strict=True)), int(times_s[0])


def flats() -> list[Floats]:
    """Ten weeks of the first flats that have no gap in them."""
    if DATA.exists():
        loads = [load[4 * WEEK : 14 * WEEK] for load in read_measured("umass_apartments_2015")[0].values()]
        return [load for load in loads if not np.isnan(load).any()][:FLATS]
    print("../shared/data is absent, so the flats are simulated")
    noise = lfilter([1, -0.5], [1, -0.9], np.random.default_rng(0).normal(0, 0.5, (FLATS, 10 * WEEK)))
    return list(3 + np.sin(np.arange(10 * WEEK) * 2 * np.pi / DAY) + noise)


def week_before(load: Floats, origin: int) -> History:
    return History(load[origin - WEEK : origin], origin * STEP_S, STEP_S)


def against_statsforecast(loads: list[Floats]) -> None:
    spans_s = {}
    for search in ("reduced", "full"):
        fits = [partial(arima.fit, week_before(load, WEEK), ArimaOptions(search=search), HORIZON) for load in loads]
        spans_s[search] = float(np.mean([median_seconds(fit, 3) for fit in fits]))
        report(f"{len(loads)} flats, a week each: {search} search, mean", spans_s[search] * 1e3, "ms")
    try:
        peer = import_module("statsforecast.models").AutoARIMA
    except ImportError:
        print("statsforecast is absent, so the speed-up is NOT MEASURED")
        return
    with warnings.catch_warnings(action="ignore"):
        peer().fit(loads[0][:DAY])
        peer_s = float(np.mean([median_seconds(partial(peer().fit, load[:WEEK]), 1) for load in loads]))
    report("statsforecast AutoARIMA, no season, mean", peer_s * 1e3, "ms")
    report("speed-up of the reduced search", peer_s / spans_s["reduced"], "x", at_least=10)


def rolling_errors(load: Floats, options: ArimaOptions, every: int) -> tuple[float, float]:
    """The MSE up to 12 hours ahead, and the share inside the 90 % band, with the order chosen weekly."""
    errors, stds, fit = [], [], None
    for origin in range(WEEK, len(load) - HORIZON, every):
        history = week_before(load, origin)
        if fit is None or origin % WEEK < every:
            fit = arima.fit(history, options, HORIZON)
        prediction = arima.predict(fit, history, HORIZON)
        fit = None if prediction.wants_refit else fit
        errors.append(load[origin : origin + HORIZON] - prediction.mean)
        stds.append(prediction.std)
    return float(np.mean(np.square(errors))), float(np.mean(np.abs(errors) <= 1.645 * np.array(stds)))


def rolling(loads: list[Floats]) -> None:
    span_s = median_seconds(partial(rolling_errors, loads[0], ArimaOptions(), 4), 1)
    report("nine weeks of hourly forecasts for one flat", span_s, "s", at_most=30)
    reduced, full = (
        np.array([rolling_errors(load, ArimaOptions(search=search), 124) for load in loads])
        for search in ("reduced", "full")
    )
    report("MSE of the reduced over the full search, median flat", float(np.median(reduced[:, 0] / full[:, 0])), "x")
    report("inside the 90 % band", 100 * reduced[:, 1].mean(), "%")


def groups() -> None:
    loads, start_s = read_measured("ausgrid_substations_16")
    origins = range(16 * WEEK, 52 * WEEK - DAY, 10 * DAY + 28)
    print(f"16 substations, a day ahead from {len(origins)} origins")
    for name, model, options in (("pca", pca, PcaOptions()), ("var", var, VarOptions())):
        members, totals, began_s = [], [], perf_counter()
        for at in origins:
            histories = {
                key: History(load[at - 16 * WEEK : at], start_s + at * STEP_S, STEP_S, "Australia/Sydney")
                for key, load in loads.items()
            }
            group = model.forecast_group(histories, options, DAY)
            rows = [
                (load[at : at + DAY], member[1].mean, member[1].std)
                for load, member in zip(loads.values(), group.members, strict=True)
                if not isinstance(member, FeedercastError)
            ]
            members += rows
            totals.append((sum(row[0] for row in rows), group.total.mean, group.total.std))
        report(f"{name}: one forecast of the group", (perf_counter() - began_s) / len(origins), "s")
        for label, results in (("members", members), ("total", totals)):
            table = np.hstack(results)
            actual, mean, std = table[:, ~np.isnan(table[0])]
            report(f"{name}, {label}: WAPE", 100 * np.abs(actual - mean).sum() / np.abs(actual).sum(), "%")
            inside = 100 * np.mean(np.abs(actual - mean) <= 1.645 * std)
            report(f"{name}, {label}: inside the 90 % band", inside, "%", at_least=85, at_most=95)


if __name__ == "__main__":
    threadpool_limits(1)
    flat_loads = flats()
    arima.fit(week_before(flat_loads[0], WEEK), ArimaOptions(), HORIZON)
    against_statsforecast(flat_loads)
    rolling(flat_loads)
    if DATA.exists():
        groups()
