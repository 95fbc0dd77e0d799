"""Cold load pick-up: the energy on 49 measured flats, and peak and duration on simulated houses.

Name sections to run only those.
"""

import sys
import time
from functools import cache

import numpy as np

from app.core.times import DAY_S, HOUR_S, format_time
from app.forecasting.engine import warm_up
from app.forecasting.history import History
from app.forecasting.options import ArimaOptions, Options
from app.forecasting.screening.screen import screen
from app.services.pickup.dwellings import HISTORY_S, estimate, steps_ahead
from app.services.pickup.outages import dwelling_result, group_result
from app.services.pickup.plans import PickupPlan
from app.services.series.schemas import SeriesDefinition
from benchmarks.datasets import load_columns, measured
from benchmarks.report import report
from tests.api.calls import Api, ok
from tests.forecasting.thermal_house import SUBSTEP_H, Houses, metered
from tests.service import Service

FILE = "umass_apartments_2015"
HOURS = np.array([1, 4, 12])
HOUSE = SeriesDefinition(resolution="PT15M", unit="kW")


@cache
def flats():
    return [measured(FILE, column, timezone="America/New_York", unit="kW") for column in load_columns(FILE)]


def plan_at(start_s, hours=HOURS, options=None):
    model = "arima" if options else "auto"
    return PickupPlan(int(start_s), tuple(int(each) * HOUR_S for each in hours), (0.9,), model, options or Options())


def origins_s(flat, number, every_h):
    whole = flat.sources.whole
    return range(whole.start_s + 14 * DAY_S + number * HOUR_S, whole.origin_s - DAY_S, every_h * HOUR_S)


def used(flat, start_s):
    return np.cumsum(flat.sources.actual(start_s, 48))[4 * HOURS - 1] / 4


def roll(flat, starts_s, options=None, keep_order=False):
    """Origin x (mean, lower, upper) x hours."""
    fit, rows = None, []
    for start_s in starts_s:
        plan = plan_at(start_s, options=options)
        history = flat.sources.history_at(start_s, HISTORY_S, steps_ahead(plan, 900))
        result = estimate(flat.definition, history, plan, fit, keep_order)
        fit, energy = result.fit, result.dwelling.energy_not_served(HOURS)
        rows.append([energy.mean, *energy.at_levels([0.05, 0.95])])
    return np.array(rows)


def scorable(flat, starts_s):
    return [at for at in starts_s if not any(np.isnan(used(flat, at - back * DAY_S)).any() for back in range(8))]


def scores(cases, **how):
    mean, low, high = np.concatenate([roll(flat, starts_s, **how) for flat, starts_s in cases]).swapaxes(0, 1)
    actual = np.array([used(flat, at) for flat, starts_s in cases for at in starts_s])
    return wape(mean, actual), 100 * ((low <= actual) & (actual <= high)).mean(axis=0)


def wape(forecast, actual):
    return 100 * np.abs(forecast - actual).sum(axis=0) / actual.sum(axis=0)


def energy():
    cases = [(flat, scorable(flat, origins_s(flat, number, 49))) for number, flat in enumerate(flats())]
    days = np.array([[used(flat, at - back * DAY_S) for back in range(8)] for flat, ats in cases for at in ats])
    yesterday, week = wape(days[:, 1], days[:, 0]), wape(days[:, 1:].mean(axis=1), days[:, 0])
    own, covered = scores(cases)
    print(f"{len(days)} origins; WAPE {own.round(1)}, yesterday {yesterday.round(1)}, 7-day mean {week.round(1)}")
    report("Error over that of the same hours yesterday", (own / yesterday).mean(), "", at_most=0.82)
    for hours, ratio, coverage in zip(HOURS, own / week, covered, strict=True):
        report(f"{hours} h: over that of the 7-day mean", ratio, "", at_most=1)
        report(f"{hours} h: the 90 % band covers", coverage, "%", at_least=86, at_most=94)


def comparisons():
    cases = [(flat, scorable(flat, origins_s(flat, number, 337))) for number, flat in enumerate(flats())]
    print(f"{sum(len(starts_s) for _, starts_s in cases)} origins; WAPE and coverage at {HOURS} h")
    for label, how in {
        "default": {},
        "random walk": {"options": ArimaOptions(order=(0, 1, 0))},
        "reduced search": {"options": ArimaOptions()},
        "full search": {"options": ArimaOptions(search="full")},
        "reduced, order never updated": {"options": ArimaOptions(), "keep_order": True},
        "reduced, with temperature": {"options": ArimaOptions(temperature=True)},
    }.items():
        started_s = time.perf_counter()
        own, covered = scores(cases, **how)
        print(f"{label:32}{own.round(1)}  {covered.round(0)}  {time.perf_counter() - started_s:.0f} s", flush=True)


def speed():
    flat = flats()[0]
    starts_s = origins_s(flat, 0, 1)[: 61 * 24]
    for label, options in (("arima", ArimaOptions()), ("default", None)):
        started_s = time.perf_counter()
        roll(flat, starts_s, options)
        report(f"Two months of hourly estimates, {label}", time.perf_counter() - started_s, "s", at_most=30)
    with Service() as service:
        api, end_s = Api(service.client), starts_s[-1]
        for number in range(1_000):
            load = flats()[number % len(flats())].sources.actual(end_s - HISTORY_S, HISTORY_S // 900)
            api.series(load, format_time(end_s - HISTORY_S), resolution="PT15M", unit="kW")
        for label, request in (("", {}), (", with stages for one outage", {"capacity": 3_000, "durations": ["PT4H"]})):
            started_s = time.perf_counter()
            ok(api.compute("/v1/cold-load-pickup", tags={}, outage_start=format_time(end_s), **request))
            report(f"1,000 dwellings over HTTP{label}", time.perf_counter() - started_s, "s", at_most=20)


def simulation():
    houses, start = Houses(200), 21 * 96 + 36
    past, _, state = houses.run(last=start)
    normal = houses.run(start, state=state)[0]
    for step_s in (300, 900):
        plan = plan_at(start * 900, range(1, 11))
        histories = [screen(History(load.copy(), plan.start_s, step_s)) for load in metered(past, step_s).T]
        estimates = {str(number): estimate(HOUSE, history, plan) for number, history in enumerate(histories)}
        print(f"200 simulated houses, metered every {step_s} s: simulated/estimated (mean absolute error in percent)")
        for hours in range(1, 11):
            day = slice(round(hours / SUBSTEP_H), round((hours + 24) / SUBSTEP_H))
            load, heating, _ = houses.run(start, state=state, off_until=start + 4 * hours)
            compare_with(load[day], normal[day], heating[day], estimates, plan_at(plan.start_s, [hours]))


def compare_with(load, normal, heating, estimates, plan):
    def both(true, own):
        return f"{np.mean(true):.2f}/{np.mean(own):.2f} ({wape(np.array(own), np.array(true)):.0f})"

    first_pause, extra = heating.argmin(axis=0), np.cumsum(load - normal, axis=0)
    true_kw = [load[:pause, number].mean() for number, pause in enumerate(first_pause)]
    made_up_h = SUBSTEP_H * (extra >= 0.9 * extra[-len(extra) // 4 :].mean(axis=0)).argmax(axis=0)
    results = [dwelling_result(each, plan) for each in estimates.values()]
    own_h, simple_h = ([it["outages"][0][key] for it in results] for key in ("pickup_hours", "simple_pickup_hours"))
    outage = group_result(estimates, {}, plan, None, 0.5)["outages"][0]
    total, (low, high) = metered(load).sum(axis=1), outage["curve"]["bands"]["0.9"]
    print(
        f"{outage['duration']:6} kW {both(true_kw, [it['peak_power'] for it in results])}"
        f"  h to first pause {both(SUBSTEP_H * first_pause, own_h)}, simple {both(SUBSTEP_H * first_pause, simple_h)}"
        f"  h to 90 % made up {both(made_up_h, own_h)}  group peak {both([total.max()], [outage['peak_load']])}"
        f"  curve ({wape(outage['curve']['mean'], total):.0f}), in band {np.mean((low <= total) & (total <= high)):.0%}"
    )


if __name__ == "__main__":
    warm_up()
    for section in (energy, simulation, speed, comparisons):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
