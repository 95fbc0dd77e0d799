"""How much of a measured PV output is found after it is subtracted from a load: python -m benchmarks.hidden_pv"""

from dataclasses import replace

import numpy as np

from app.core.times import DAY_S
from app.forecasting.hidden_pv.estimate import WINDOW_DAYS, estimate_pv
from app.forecasting.hidden_pv.response import NoEstimateError
from benchmarks.datasets import Measured, table
from benchmarks.report import median_seconds, report

PLYMOUTH = {"timezone": "Europe/London", "country": "GB", "latitude": 50.36, "longitude": -4.08}
NETHERLANDS = {"timezone": "Europe/Amsterdam", "country": "NL", "latitude": 52.9, "longitude": 5.8}


def found_and_true(file, demand, pv, irradiance, place, every_days, metered=False):
    """Origin x step, over the days up to the next origin. The demand's own PV is taken off what is found."""
    columns, start_s, step_s = table(file)
    weather = {"irradiance_wm2": columns[irradiance]}
    if "weather_temperature_c" in columns:
        weather["temperature_c"] = columns["weather_temperature_c"]
    net, alone = (Measured.of(file, start_s, step_s, load, weather, **place) for load in (demand - pv, demand))
    net = net.linked(pv=pv) if metered else net
    steps, rows, refused, warned = min(every_days, 7) * DAY_S // step_s, [], 0, []
    for at in range(
        int(np.isnan(demand).argmin()) + 28 * DAY_S // step_s, len(pv) - steps, every_days * DAY_S // step_s
    ):
        histories = (it.sources.history_at(start_s + at * step_s, WINDOW_DAYS * DAY_S, steps) for it in (net, alone))
        try:
            estimate = estimate_pv(next(histories), steps)
            own = np.zeros(steps) if metered else estimate_pv(next(histories), steps).pv
        except NoEstimateError:
            refused += 1
            continue
        true = pv[at : at + steps]
        rows.append(np.where(np.isnan(true), 0, [estimate.pv - own, true, own]))
        warned.append(bool(estimate.warnings))
    return *np.transpose(rows, (1, 0, 2)), refused, np.array(warned)


def show(label, *case, **options):
    found, true, own, refused, warned = found_and_true(*case, **options)
    report(label, 100 * (found.sum() / true.sum() - 1), "%", at_least=-15, at_most=15)
    weeks = np.abs(found.sum(axis=1) / true.sum(axis=1) - 1)
    print(
        f"    {np.sum(weeks <= 0.15)} of {len(weeks)} weeks within 15 %, {refused} refused; "
        f"{np.sum(warned[weeks > 0.15])} of the misses warned; "
        f"step error {100 * np.abs(found - true).sum() / true.sum():.0f} %; "
        f"found in the demand alone {100 * own.sum() / true.sum():.0f} % of the farm"
    )


def moved(file, column, onto):
    """A column on another file's grid, whole weeks earlier, so that it has nothing to do with that file's weather."""
    (columns, start_s, step_s), (others, other_start_s, other_step_s) = table(file), table(onto)
    assert step_s == other_step_s
    year = columns[column][: 364 * DAY_S // step_s]
    return np.resize(np.roll(year, (start_s - other_start_s) // step_s), len(next(iter(others.values()))))


def main():
    file, sun = "wpd_pod_stentaway", "weather_irradiance_wm2"
    columns, start_s, step_s = table(file)
    demand, farm = columns["demand_mw"], columns["pv_mw"]
    show("Stentaway, irradiance at the farm (design case)", file, demand, farm, sun, PLYMOUTH, 28)
    show("Stentaway, reanalysis irradiance", file, demand, farm, f"{sun}_reanalysis", PLYMOUTH, 28)
    show("Stentaway, no coordinates", file, demand, farm, sun, {"timezone": "Europe/London"}, 28)
    show("Stentaway, a fifth of the farm", file, demand, farm / 5, sun, PLYMOUTH, 28)
    show("Stentaway, reanalysis, metered", file, demand, farm, f"{sun}_reanalysis", PLYMOUTH, 28, metered=True)
    other = moved("ukpn_transformer_pq_2022", "p_mw", file)
    show("The farm under a UKPN transformer", file, other, farm, sun, PLYMOUTH, 28)
    liander = "openstef_liander_pv_summer"
    for name, irradiance in (("whf", sun), ("owd", f"{sun}_owd")):
        net, pv = (table(liander)[0][f"{name}_{part}_mw"] for part in ("net", "pv"))
        show(f"Liander {name}", liander, net + pv, pv, irradiance, NETHERLANDS, 7)
    for feeder in ("geevor", "staplegrove"):
        theirs, their_start_s, _ = table(f"wpd_feeder_{feeder}")
        load, shift = np.full(len(farm), np.nan), (their_start_s - start_s) // step_s
        load[shift:] = theirs[f"{feeder}_mw"][: len(farm) - shift]
        show(f"The farm under the {feeder.title()} feeder", file, load, farm, sun, PLYMOUTH, 14)
    case = Measured.of(file, start_s, step_s, demand - farm, {"irradiance_wm2": columns[sun]}, **PLYMOUTH)
    history = replace(case.sources.history_at(start_s + 600 * DAY_S, 112 * DAY_S, 96), weather_points={})
    report("One estimate", 1e3 * median_seconds(lambda: estimate_pv(history, 96), 15), "ms", at_most=50)


if __name__ == "__main__":
    main()
