"""What a network's risks cost, and whether they are calibrated on SimBench's year of profiles.

The calibration takes the rural low-voltage grid, with a series for each profile. `auto` forecasts each day from
midnight without weather. The truth is the power flow of what the profiles then did. The grid never reaches its real
limits, so each is set to where a share of the four weeks before the fit went past it.
"""

import csv
import gzip
import json
import sys
from time import perf_counter, process_time

import numpy as np
from threadpoolctl import threadpool_limits

from app.core.times import DAY_S
from app.forecasting import engine
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.paths.distribution import Distribution
from app.forecasting.screening.screen import screen
from app.grid.allocation import Allocation, Meter
from app.grid.limits import Assessment, Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.risks import violation_risks
from benchmarks.report import report
from tests.shared_data import shared_file

PATHS, STEPS, STEP_S = 200, 96, 900
GRID = "simbench_1-LV-rural1--0-sw"
START_S = 1_451_602_800  # 2016-01-01 in Berlin; the rows follow at even steps
FIT_DAYS, DAYS_A_FIT, HISTORY_DAYS = range(91, 360, 50), 7, 91
PASSED_SHARES = (0.1, 0.5)
BINS = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.001)


def unpacked(name):
    return gzip.decompress(shared_file(f"networks/{name}.gz").read_bytes())


def risks_of(solver, loading_on, limits):
    closed = np.tile(solver.network.devices.closed, (STEPS, 1))
    return violation_risks(solver, loading_on, PATHS, closed, limits, [None] * STEPS, float)


def speed():
    network = read_network(unpacked("mv_oberrhein.json"))
    nominal_va, random = network.injections.power_va, np.random.default_rng(0)
    factors = (0.9 + 0.3 * np.sin(np.arange(STEPS) * 2 * np.pi / STEPS)) * random.normal(1, 0.1, (PATHS, STEPS))
    heads = [at for at, name in enumerate(network.branches.names) if name.startswith("trafo:")]
    tangents = nominal_va.imag / np.where(nominal_va.real, nominal_va.real, 1)
    meters = [Meter(at) for at in heads]
    allocation = Allocation(PowerFlow(network), network.devices.closed, meters, nominal_va.real > 0, tangents)

    def bound(some):
        return factors[some, :, None] * nominal_va

    def metered(some):
        flows_w = np.tile(18e6 * factors[some].reshape(-1, 1), len(heads))
        found = allocation.allocate(np.tile(nominal_va, (len(flows_w), 1)), flows_w)
        assert not found.missed.any()
        return found.power_va.reshape(-1, STEPS, len(nominal_va))

    met = []
    for label, loading_on in (("bound loads", bound), ("two metered transformers", metered)):
        start_s, start_cpu_s = perf_counter(), process_time()
        risks_of(PowerFlow(network), loading_on, Limits())
        met.append(report(f"mv_oberrhein, {label}", perf_counter() - start_s, "s", at_most=3))
        report("  CPU of its two threads", process_time() - start_cpu_s, "s")
    return all(met)


def profiles(network):
    """Series x step, and series x injection: the power for each unit of the series."""
    columns, tables = {}, json.loads(unpacked(f"{GRID}.json"))["_object"]
    for kind in ("load", "renewables"):
        names, *rows = csv.reader(unpacked(f"{GRID}.profiles_{kind}.csv").decode().splitlines())
        columns |= dict(zip(names[1:], np.array([row[1:] for row in rows], dtype=float).T, strict=True))
    weights = {name: np.zeros(len(network.injections.names), dtype=complex) for name in columns}
    for table in ("load", "sgen"):
        frame = json.loads(tables[table]["_object"])
        for index, row in zip(frame["index"], frame["data"], strict=True):
            at, profile = network.place(f"{table}:{index}", "injections", ""), row[frame["columns"].index("profile")]
            power_va = network.injections.power_va[at]
            if table == "load":
                weights[f"{profile}_pload"][at], weights[f"{profile}_qload"][at] = power_va.real, 1j * power_va.imag
            else:
                weights[profile][at] = power_va
    used = [name for name in columns if weights[name].any()]
    return np.array([columns[name] for name in used]), np.array([weights[name] for name in used])


def limits_before(solver, power_va):
    past = Assessment(solver.network, solver.solve(power_va), Limits())
    low, high, loading = (it.reshape(28, -1) for it in (past.lowest_pu, past.highest_pu, past.loading_pct))
    return [
        Limits(
            np.quantile(np.nanmin(low, axis=1), share),
            np.quantile(np.nanmax(high, axis=1), 1 - share),
            np.quantile(np.nanmax(loading, axis=1), 1 - share),
        )
        for share in PASSED_SHARES
    ]


def scored_days(solver, values, weights, first_day):
    """For each day, limit and element at risk: the probability, whether it came, and whether the medians violate."""
    all_limits = limits_before(solver, values[:, (first_day - 28) * STEPS : first_day * STEPS].T @ weights)
    fits, generates = {}, solver.network.injections.kind == "generator"
    for day in range(first_day, first_day + DAYS_A_FIT):
        origin_s, end, paths, medians = START_S + day * DAY_S, day * STEPS, [], []
        for number, series in enumerate(values):
            history = screen(History(series[end - HISTORY_DAYS * STEPS : end], origin_s, STEP_S, "Europe/Berlin"))
            fit = fits[number] = fits.get(number) or engine.fit_model("auto", history, Options(), STEPS)
            prediction = engine.predict(fit, history, STEPS)
            paths.append(Distribution.of(prediction).paths(fit.past_errors, origin_s, PATHS))
            medians.append(prediction.at_levels([0.5])[0])
        paths_va = np.stack(paths, axis=2) @ weights
        paths_va.real[..., generates] = np.minimum(paths_va.real[..., generates], 0)
        flows = [solver.solve(it.T @ weights) for it in (values[:, end : end + STEPS], np.array(medians))]
        for limits in all_limits:
            risks = {
                (it["element"], it["kind"]): it["probability"] for it in risks_of(solver, paths_va.__getitem__, limits)
            }
            came, by_median = (
                {
                    (it["element"], it["kind"])
                    for it in Assessment(solver.network, each, limits).violations([None] * STEPS)
                }
                for each in flows
            )
            yield from ((risks.get(key, 0), key in came, key in by_median) for key in {*risks, *came, *by_median})


def calibration():
    network = read_network(unpacked(f"{GRID}.json"))
    solver, (values, weights) = PowerFlow(network), profiles(network)
    rows = [row for day in FIT_DAYS for row in scored_days(solver, values, weights, day)]
    said, came, by_median = np.array(rows, dtype=float).T
    print(f"{len(values)} series, {len(FIT_DAYS) * DAYS_A_FIT} days, {len(rows)} cases, {came.sum():.0f} violations")
    bins, gap = np.digitize(said, BINS) - 1, 0
    for at in np.unique(bins):
        own = bins == at
        gap += own.mean() * abs(said[own].mean() - came[own].mean())
        print(f"  from {BINS[at]:.2f}: {own.sum():4} cases, said {said[own].mean():.3f}, came {came[own].mean():.3f}")
    report("Violations that no path had", came[said == 0].sum(), "")
    report("Violations that the medians did not have", came[by_median == 0].sum(), "")
    for label, guess in (("risks", said), ("medians", by_median), ("overall rate", came.mean())):
        report(f"Brier score of the {label}", np.mean((guess - came) ** 2), "")
    return report("Mean distance between said and came", gap, "", at_most=0.05)


if __name__ == "__main__":
    threadpool_limits(1)
    results = [speed(), calibration()]
    report("CPU in all", process_time(), "s")
    sys.exit(not all(results))
