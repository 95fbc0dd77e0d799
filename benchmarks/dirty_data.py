"""`auto` on every Ausgrid and Energex substation as published, and on some with faults added.

python -m benchmarks.dirty_data [--every N] [--plot FILE]
"""

import argparse
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from app.core.errors import NotEnoughHistoryError
from app.core.times import DAY_S, HOUR_S
from app.forecasting import engine
from app.forecasting.catalog import YEAR_S
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.screening.screen import screen
from app.forecasting.sources import Sources
from app.ingest.channels import Target
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from benchmarks.datasets import Measured, load_columns, measured, table
from benchmarks.report import median_seconds, report
from tests.shared_data import SHARED

FILES = {
    "ausgrid_substations_all": {"timezone": "Australia/Sydney", "subdivision": "NSW", "latitude": -33.9},
    "energex_substations": {"timezone": "Australia/Brisbane", "subdivision": "QLD", "latitude": -27.5},
}
ORIGINS = 5
APART_S = 29 * HOUR_S  # so that the origins fall at different times of day
FAULTS = {  # hours before the origin, from and to, and the value that the readings get
    "one 9999 at the end": (0, 0, 9999.0),
    "eight hours of zeros yesterday": (16, 8, 0.0),
    "a ten-day hole that ends a day before": (264, 24, np.nan),
}


@dataclass(frozen=True)
class Week:
    series: Measured
    origins_s: range

    @classmethod
    def of(cls, series, number):
        """The week varies with the series' number, from its eighth week of readings to its last."""
        whole = series.sources.whole
        days = np.unique(whole.times_s()[~np.isnan(whole.load)] // DAY_S)
        days = days[min(56, len(days) // 2) : -8]
        start_s = int(days[int(number * 0.618034 % 1 * len(days))]) * DAY_S
        return cls(series, range(start_s, start_s + ORIGINS * APART_S, APART_S))

    def forecasts(self, model, fault=None):
        """Origin x step. A fit serves the week, unless it asks to be renewed."""
        steps, fit, means = DAY_S // self.series.sources.whole.step_s, None, []
        for origin_s in self.origins_s:
            history = with_fault(self.series.sources, origin_s, fault).history_at(origin_s, YEAR_S, steps)
            prediction = fit and engine.predict(fit, history, steps)
            if not prediction or prediction.wants_refit:
                fit = engine.fit_model(model, history, Options(), steps)
                prediction = engine.predict(fit, history, steps)
            means.append(prediction.mean)
        return np.array(means)

    def error(self, forecasts):
        """Against the readings as published, faults and all."""
        actual = np.array([self.series.sources.actual(origin_s, forecasts.shape[1]) for origin_s in self.origins_s])
        return float(np.nansum(np.abs(forecasts - actual)))


def with_fault(sources, origin_s, fault):
    if fault is None:
        return sources
    whole, (since_h, until_h, value) = sources.whole, fault
    load, end, per_hour = whole.load.copy(), (origin_s - whole.start_s) // whole.step_s, HOUR_S // whole.step_s
    load[end - max(since_h * per_hour, 1) : end - until_h * per_hour] = value
    return Sources(replace(whole, load=load), sources.weather)


def weeks(every):
    names = [(file, column) for file in FILES for column in load_columns(file)]
    for number, (file, column) in list(enumerate(names))[::every]:
        yield Week.of(measured(file, column, country="AU", longitude=152.0, **FILES[file]), number)


def uploads():
    """The reader of uploads, given no option, against the plain parse that the forecasts below are made from."""
    alike = total = 0
    for file in FILES:
        content = read_file((SHARED / "data" / f"{file}.csv.gz").read_bytes(), FileOptions())
        columns, start_s, step_s = table(file)
        for name in load_columns(file):
            readings, load = content.channel(name, Target()).readings, columns[name]
            known, expected = ~np.isnan(readings.value), np.flatnonzero(~np.isnan(load))
            on_time = np.array_equal(readings.time_s[known], start_s + step_s * expected)
            alike, total = alike + (on_time and np.allclose(readings.value[known], load[expected])), total + 1
    report(f"Substations that the reader of uploads gets right, of {total}", alike, "", at_least=total)


def substations(every):
    results, counts = [], Counter()
    for week in weeks(every):
        try:
            forecasts = week.forecasts("auto")  # the engine raises if anything is not finite
        except NotEnoughHistoryError as error:
            print(f"{week.series.name}: {error}")
            counts["refused"] += 1
            continue
        own, baseline = week.error(forecasts), week.error(week.forecasts("day_before"))
        results.append(((own + 1e-9) / (baseline + 1e-9), week, forecasts))
        whole = week.series.sources.whole
        counts["readings"] += np.count_nonzero(~np.isnan(whole.load))
        counts["set aside"] += np.count_nonzero(np.isnan(screen(whole).load) & ~np.isnan(whole.load))
    ratios = np.array([ratio for ratio, _, _ in results])
    total = len(ratios) + counts["refused"]
    report(f"Substations without a finite forecast, of {total}", counts["refused"], "", at_most=0)
    report("auto beats day_before on", 100 * (ratios < 1).sum() / total, "%", at_least=90)
    report("Neither has any error on", 100 * (ratios == 1).sum() / total, "%")
    report("Median of auto's error over day_before's", float(np.median(ratios)), "")
    report("Readings set aside", 100 * counts["set aside"] / counts["readings"], "%")
    return results


def added_faults(results):
    for label, fault in FAULTS.items():
        errors = np.array([(week.error(week.forecasts("auto", fault)), week.error(own)) for _, week, own in results])
        errors = errors[errors[:, 1] > 0]
        rise = 100 * (np.mean(errors[:, 0] / errors[:, 1]) - 1)
        report(f"Mean rise of error, {len(errors)} series: {label}", rise, "%", at_most=20)


def speed():
    for size, step_s in ((32_256, 300), (105_120, 300)):
        load = 10 + 3 * np.sin(np.arange(size) * 2 * np.pi * step_s / DAY_S) + np.random.default_rng(0).random(size)
        history = screen(History(load, 0, step_s))
        seconds = median_seconds(lambda history=history: screen(history), 21)
        report(f"Screening {size:,} simulated readings", 1e3 * seconds, "ms")


def plot(results, file):
    """The ten worst: readings in grey, those set aside in red, forecasts in blue."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(5, 2, figsize=(20, 13), layout="tight")
    for (ratio, week, forecasts), axis in zip(sorted(results, key=lambda row: -row[0]), axes.ravel(), strict=False):
        sources, per_day, first_s = week.series.sources, forecasts.shape[1], week.origins_s[0]
        load = sources.actual(first_s - 14 * DAY_S, 21 * per_day)
        days = np.arange(len(load)) / per_day - 14
        kept = sources.history_at(first_s + 7 * DAY_S, YEAR_S, 0).load[-len(load) :]
        axis.plot(days, load, color="grey", linewidth=0.8)
        axis.plot(days, np.where(np.isnan(kept), load, np.nan), "r.")
        for origin_s, forecast in zip(week.origins_s, forecasts, strict=True):
            axis.plot((origin_s - first_s) / DAY_S + np.arange(per_day) / per_day, forecast, "b", linewidth=1)
        axis.set_title(f"{week.series.name}: {ratio:.2f} times the error of day_before")
    figure.savefig(file, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take every Nth substation")
    parser.add_argument("--plot", help="draw the ten worst into this file; needs matplotlib")
    arguments = parser.parse_args()
    threadpool_limits(1)
    speed()
    uploads()
    results = substations(arguments.every)
    if arguments.plot:
        plot(results, arguments.plot)
    added_faults(results[:: max(len(results) // 20, 1)])


if __name__ == "__main__":
    main()
