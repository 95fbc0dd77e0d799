"""Whether the paths of `auto` are calibrated on measured load, and what they cost.

Each series is forecast two days ahead from 10:00 local time with observed weather, and tomorrow is scored. None of
these series had a part in the design of the paths.
"""

import sys
from functools import partial
from time import process_time
from timeit import repeat

import numpy as np
from threadpoolctl import threadpool_limits

from app.core.times import DAY_S, HOUR_S
from app.forecasting import engine
from app.forecasting.options import Options
from app.forecasting.paths.distribution import Distribution
from app.forecasting.paths.spans import chance_of_any, peak_quantiles, quantiles_of
from app.forecasting.paths.sums import Part, summed
from benchmarks.datasets import load_columns, measured
from benchmarks.fit_speed import simulated_year
from benchmarks.report import report

DAYS_A_FIT = 10
SYDNEY = {"timezone": "Australia/Sydney", "country": "AU", "subdivision": "NSW"}


def groups():
    """Series, and the dates of their fits. The first group is also added up."""
    substations = [name for name in load_columns("ausgrid_substations_16") if "epping" not in name][::2]
    dates = ("2020-09-07", "2020-10-19", "2020-12-02", "2021-01-25", "2021-03-01", "2021-04-12")
    yield [measured("ausgrid_substations_16", name, **SYDNEY) for name in substations], dates
    transformers = load_columns("iowa_transformers")[20::8]
    place = {"timezone": "America/Chicago", "country": "US"}
    yield [measured("iowa_transformers", name, **place) for name in transformers], ("2017-06-05", "2017-10-09")
    geevor = measured("wpd_feeder_geevor", "geevor_mw", timezone="Europe/London", country="GB")
    yield [geevor], ("2020-11-02", "2021-02-01", "2021-05-10")
    zones = [measured("gefcom2012_zones", f"zone_{n}_kw", timezone="America/New_York", country="US") for n in (11, 14)]
    yield zones, ("2006-01-16", "2007-04-16", "2007-07-16")


def forecasts(series, date):
    """For each day: the origin, the prediction, the past errors, what came, and a limit that one day in five passes."""
    per_day, fit = DAY_S // series.definition.step_s, None
    for day in range(DAYS_A_FIT):
        origin_s = int(series.local(date, day, 10).timestamp())
        history = series.sources.history_at(origin_s, 182 * DAY_S, 2 * per_day)
        fit = fit or engine.fit_model("auto", history, Options(), 2 * per_day)
        limit = np.nanquantile(np.fmax.reduce(history.load[-28 * per_day :].reshape(28, -1), axis=1), 0.8)
        actual = series.sources.actual(origin_s, 2 * per_day)
        yield origin_s, engine.predict(fit, history, 2 * per_day), fit.past_errors, actual, limit


def tomorrow(step_s):
    return slice(14 * HOUR_S // step_s, 38 * HOUR_S // step_s)


def judged(origin_s, prediction, past, actual, limit):
    steps = tomorrow(past.step_s)
    paths, actual = Distribution.of(prediction).paths(past, origin_s)[:, steps], actual[steps]
    low, high = quantiles_of(paths.sum(axis=1), (0.05, 0.95))
    (p90,) = peak_quantiles(paths.max(axis=1), prediction.at_levels([0.9])[:, steps], [0.9])
    chance = chance_of_any(paths.max(axis=1) > limit, prediction.probability_above(limit)[steps])
    row = low <= actual.sum() <= high, actual.max() > p90, chance, actual.max() > limit
    return np.where(np.isnan(actual).any(), np.nan, row)


def sum_cover(members):
    origin_s, step_s, steps = members[0][0], members[0][2].step_s, len(members[0][3])
    parts = [Part(prediction, past, origin_s, step_s) for _, prediction, past, *_ in members]
    low, high = summed(parts, origin_s, step_s, steps)[0].at_levels([0.05, 0.95])
    actual = sum(member[3] for member in members)
    return np.where(np.isnan(actual), np.nan, (low <= actual) & (actual <= high))[tomorrow(step_s)]


def added_ms():
    """Making the paths, and the peak, energy and risk of the horizon and of three days."""
    history = simulated_year(900, 2).part(20_000, 365 * 96)
    fit = engine.fit_model("auto", history, Options(), 192)
    prediction, levels = engine.predict(fit, history, 192), (0.05, 0.1, 0.5, 0.9, 0.95)
    quantiles, chances = prediction.at_levels(levels), prediction.probability_above(130)

    def add():
        paths = Distribution.of(prediction).paths(fit.past_errors, history.origin_s)
        for steps in (slice(None), slice(56), slice(56, 152), slice(152, None)):
            peaks = paths[:, steps].max(axis=1)
            peak_quantiles(peaks, quantiles[:, steps], levels)
            quantiles_of(paths[:, steps].sum(axis=1), levels)
            chance_of_any(peaks > 130, chances[steps])

    return 1e3 * np.median(repeat(add, number=1, repeat=200, timer=process_time))


def main():
    threadpool_limits(1)
    rows, inside = [], []
    for number, (group, dates) in enumerate(groups()):
        for date in dates:
            for members in zip(*map(partial(forecasts, date=date), group), strict=True):
                rows += [judged(*member) for member in members]
                inside += [sum_cover(members)] if number == 0 else []
    energy, peak, chance, passed = np.nanmean(rows, axis=0)
    print(f"{np.isfinite(rows)[:, 0].sum()} days; mean upper_any {chance:.3f}, days with an overload {passed:.3f}")
    met = [
        report("Peaks above their 90th percentile", 100 * peak, "%", at_least=6, at_most=14),
        report("upper_any less the share of days with an overload", chance - passed, "", at_least=-0.05, at_most=0.05),
        report("Cover of the 90 % band for a day's energy", 100 * energy, "%", at_least=86, at_most=94),
        report("Cover of that for a sum of 8 substations", 100 * np.nanmean(inside), "%", at_least=86, at_most=94),
        report("Added CPU time, two days at 15 minutes", added_ms(), "ms", at_most=1),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
