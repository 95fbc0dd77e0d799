"""Each paper's claim on measured load, and auto against the named models. Name sections to run only those."""

import sys

import numpy as np

from app.core.times import DAY_S
from app.forecasting.catalog import MODELS
from app.forecasting.engine import forecast_group, warm_up
from benchmarks.datasets import cases, load_columns, measured, pooled, table
from benchmarks.report import report

NAMED = ["sarima", "arima", "arx", "narx", "nn", "lms", "trend", "day_before", "week_before"]
BLOCKS = 2  # of each case, spread over its span
SETTINGS = {
    "a day ahead from 00:00": (0, 7, {}),
    "a day ahead from 06:00": (6, 7, {}),
    "a day ahead from 14:00": (14, 7, {}),
    "an hour ahead": (0, 7, {"horizon": "PT1H", "every": "PT5H"}),
    "a week ahead": (0, 7, {"horizon": "P7D", "every": "P3D"}),
}


def variant(model, label, **options):
    return {"model": model, "label": label, "options": options}


def mean_wape(models, hour, days, request):
    """Geometric mean over the cases."""
    logs = []
    for series, starts in cases():
        chosen = [starts[(2 * block + 1) * len(starts) // (2 * BLOCKS)] for block in range(BLOCKS)]
        blocks = [series.scores(models, series.local(day, hour=hour), days, **request) for day in chosen]
        logs.append(pooled(blocks, "wape"))
    return {model: float(np.exp(np.mean([np.log(row[model]) for row in logs]))) for model in logs[0]}


def show(title, figures):
    print(f"{title}: " + ", ".join(f"{model} {value:.2f}" for model, value in figures.items()), flush=True)


def leads():
    for title, (hour, days, request) in SETTINGS.items():
        wape = mean_wape(["auto", *NAMED, variant("narx", "narx_basic", inputs="basic")], hour, days, request)
        show(f"WAPE {title}", wape)
        report("  auto over the best named model", wape.pop("auto") / min(wape.values()), "x", at_most=1.03)


def pv():
    models = [variant("narx", way, pv=way) for way in ("net", "separate")]
    demand = measured("wpd_pod_stentaway", "demand_mw", "pv_mw", timezone="Europe/London", country="GB")
    sites = [(demand.linked(pv=table("wpd_pod_stentaway")[0]["pv_mw"]), "2019-04-01", 168)]
    for site in ("whf", "owd"):
        net = measured("openstef_liander_pv_summer", f"{site}_net_mw", timezone="Europe/Amsterdam", country="NL")
        generation = table("openstef_liander_pv_summer")[0][f"{site}_pv_mw"]
        sites.append((net.linked(pv=generation * np.sign(np.nanmean(generation))), "2021-09-25", 28))
    for series, day, days in sites:
        show(f"WAPE a day ahead, {series.name}", pooled([series.scores(models, series.local(day), days)], "wape"))


def trend():
    models = [variant("trend", inputs, inputs=inputs) for inputs in ("trend", "fidalgo")]
    show("WAPE an hour ahead, the cases", mean_wape(models, *SETTINGS["an hour ahead"]))
    alone = measured("ukpn_transformer_pq_2022", "p_mw", timezone="Europe/London", country="GB")
    with_q = alone.linked(reactive=table("ukpn_transformer_pq_2022")[0]["q_mvar"])
    for title, series in (("with", with_q), ("without", alone)):
        scores = series.scores(models, series.local("2022-09-05"), 56, horizon="PT1H", every="PT5H")
        show(f"WAPE an hour ahead, UKPN {title} reactive power", pooled([scores], "wape"))


def search():
    models = [variant("arima", way, search=way) for way in ("reduced", "full")]
    flats = [
        measured("umass_apartments_2015", name, timezone="America/New_York")
        for name in load_columns("umass_apartments_2015")[::6]
    ]
    blocks = [flat.scores(models, flat.local("2015-02-01"), 28, horizon="PT4H", every="PT7H") for flat in flats]
    show(f"WAPE four hours ahead, {len(flats)} flats", pooled(blocks, "wape"))
    show("  milliseconds a fit", {model: 1e3 * fit_s for model, fit_s in pooled(blocks, "fit_seconds").items()})


def joint():
    file = "ausgrid_substations_16"
    group = {name: measured(file, name, timezone="Australia/Sydney", country="AU") for name in load_columns(file)}
    first_s = int(next(iter(group.values())).local("2020-10-05").timestamp())
    for title, steps in (("an hour", 4), ("a day", 96)):
        errors, size = dict.fromkeys(("pca", "var"), 0.0), 0.0
        for origin_s in range(first_s, first_s + 200 * DAY_S, 10 * DAY_S + 5 * 3600):
            histories = {name: each.sources.history_at(origin_s, 112 * DAY_S, steps) for name, each in group.items()}
            actual = np.array([each.sources.actual(origin_s, steps) for each in group.values()])
            size += np.nansum(np.abs(actual))
            for model in errors:
                members = forecast_group(model, histories, MODELS[model].options(), steps).members
                errors[model] += np.nansum(np.abs(actual - [prediction.mean for _, prediction in members]))
        show(f"WAPE {title} ahead, 16 substations", {model: 100 * error / size for model, error in errors.items()})


if __name__ == "__main__":
    warm_up()
    sections = {section.__name__: section for section in (leads, pv, trend, search, joint)}
    for name in sys.argv[1:] or sections:
        sections[name]()
