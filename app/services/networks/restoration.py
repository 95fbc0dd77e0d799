"""Restoration plans, on the published forecasts and pick-up estimates."""

from datetime import datetime
from time import monotonic

import numpy as np
import orjson

from app.core.arrays import Complexes, Flags, Floats
from app.core.notices import Notice, summarised
from app.core.times import HOUR_S, parse_duration_s
from app.forecasting.pickup.dwelling import STEP_H
from app.grid.limits import Limits
from app.grid.network import some_of
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.restoration.planner import Loading, plan_restoration
from app.grid.restoration.zones import Isolation, isolate
from app.services.common import publishing
from app.services.jobs.running_job import RunningJob
from app.services.networks.feeds import Feed
from app.services.networks.loading import Horizon
from app.services.networks.results import Restoration
from app.services.networks.schemas import RestorationRequest
from app.services.networks.study import Study
from app.services.pickup.schemas import Pickup

OLDEST_PICKUP_S = 6 * HOUR_S  # an outage further from the present meets other weather and another time of day


def run(job: RunningJob, request: RestorationRequest) -> Restoration:
    horizon = Horizon(parse_duration_s(request.repair_time), from_now=True, from_published=True)
    study = Study.begin(job, request, horizon, falls_back=True)
    network, forecast, quantile = study.network, study.loading, study.choice.quantile
    isolation = isolate(network, study.closed[0], _switchable(study, request), request.faults)
    if quantile:
        heavy_va, light_va = (forecast.at_quantile(level) for level in (quantile, 1 - quantile))
    else:
        heavy_va, light_va = (forecast.at_mean(side * (study.choice.source == "forecast")) for side in (1, -1))
    can_rise = (light_va.real < 0).any() and (light_va != heavy_va).any()
    pickup_w, notices = _pickup_w(study, request, isolation, heavy_va)
    if (study.closed != study.closed[0]).any():
        notices.append(Notice("switching_ignored", "Switching after the first step is not part of the plan."))
    loading = Loading(forecast.times, heavy_va, light_va if can_rise else None, pickup_w)
    started_s, limit_s = monotonic(), parse_duration_s(request.time_limit)

    def time_used() -> float:
        study.report_progress(share := (monotonic() - started_s) / limit_s)
        return share

    plan, of_plan = plan_restoration(study.solver, isolation, loading, study.limits, request.seed, time_used)
    result: Restoration = {**study.head([*of_plan, *notices]), **plan}
    return study.named(result)


def _switchable(study: Study, request: RestorationRequest) -> Flags:
    devices = study.network.devices
    if isinstance(request.switchable, list):
        return np.isin(np.arange(len(devices.names)), study.places(request.switchable, "devices") or [])
    is_line = np.array([name.startswith(("line:", "asym_line:")) for name in devices.names], dtype=bool)
    return devices.is_switch | is_line if request.switchable == "all_lines" else devices.is_switch


def _pickup_w(
    study: Study, request: RestorationRequest, isolation: Isolation, heavy_va: Complexes
) -> tuple[Floats | None, list[Notice]]:
    """Step x injection."""
    network, forecast = study.network, study.loading
    is_off = ~isolation.supplied(network)[network.injections.bus] & (network.injections.kind == "load")
    if request.cold_load_pickup is False or not is_off.any():
        return None, []
    if request.cold_load_pickup is not True:
        return (request.cold_load_pickup - 1) * np.maximum(heavy_va.real, 0) * is_off, []
    feeds = [feed for feed in forecast.feeds if is_off[feed.injections].any()]
    published = publishing.find_many(study.job.context, publishing.PICKUP, [feed.series.id for feed in feeds])
    pickup_w, outage_s, covered = np.zeros(heavy_va.shape), parse_duration_s(request.outage_time), is_off & False
    hours, guessed = (forecast.times_s - forecast.times_s[0]) / HOUR_S, []
    outdated, carried = [], list[tuple[str, Notice]]()
    for feed in feeds:
        name = feed.series.id
        estimate = orjson.loads(published[name].body) if name in published else None
        extra = _published_extra(estimate, feed, outage_s, hours) if estimate else None
        by_forecast = _extra_from_forecast(feed, outage_s / HOUR_S, forecast.step_s / HOUR_S)
        if estimate is None or extra is None:
            extra = by_forecast
            guessed.append(name)
        else:
            carried += [(name, it) for it in {it["code"]: Notice(**it) for it in estimate["warnings"]}.values()]
            if (
                abs(study.issued_at - datetime.fromisoformat(estimate["outage_start"])).total_seconds()
                > OLDEST_PICKUP_S
            ):
                extra = np.maximum(extra, by_forecast)
                outdated.append(name)
        pickup_w[:, feed.injections], covered[feed.injections] = np.maximum(feed.watts, 0) * extra[:, None], True
    bare = [network.injections.names[at] for at in np.flatnonzero(is_off & ~covered & (heavy_va.real.max(axis=0) > 0))]
    notices = {
        "pickup_from_forecast": (
            guessed,
            "have no published pick-up estimate, and catch up at their forecast peak, which may be too low.",
        ),
        "pickup_outdated": (
            outdated,
            f"have a pick-up estimate for an outage more than {OLDEST_PICKUP_S // HOUR_S} hours from now. The higher "
            "of it and their forecast peak was taken, which may be too low. Refresh the estimates.",
        ),
        "pickup_unknown": (bare, "have no series to estimate pick-up from. Give `cold_load_pickup` as a factor."),
    }
    return pickup_w * is_off, [
        *(Notice(code, f"{some_of(names)} {text}") for code, (names, text) in notices.items() if names),
        *(Notice(it.code, f"In the pick-up estimates of {it.detail}") for it in summarised(carried, len(feeds))),
    ]


def _published_extra(estimate: Pickup, feed: Feed, outage_s: int, hours: Floats) -> Floats | None:
    """From the shortest outage that is long enough; each step takes the curve's highest value within it."""
    fitting = [each for each in estimate["outages"] if parse_duration_s(each["duration"]) >= outage_s]
    if not fitting or estimate["unit"] != feed.series.definition["unit"]:
        return None
    curve = min(fitting, key=lambda each: parse_duration_s(each["duration"]))["curve"]
    extra = np.append(np.subtract(curve["mean"], curve["normal"]), 0)
    highest: Floats = np.maximum.reduceat(extra, np.minimum(hours / STEP_H, len(extra) - 1).astype(int))
    # The last step would otherwise take in the whole rest of the day.
    return np.append(highest[:-1], extra[min(int(hours[-1] / STEP_H), len(extra) - 1)])


def _extra_from_forecast(feed: Feed, outage_h: float, step_h: float) -> Floats:
    """The report's rule, with the forecast's peak for the daily one, until what was missed is made up."""
    normal = feed.prediction.mean[feed.steps]
    room = np.maximum((feed.prediction.mean + feed.prediction.std).max() - normal, 0)
    return np.where((np.cumsum(room) - room) * step_h < max(normal[0], 0) * outage_h, room, 0)


def warm_up() -> None:
    """Compile or load the search's kernels."""
    data = {"node": [{"id": 0, "u_rated": 1e4}], "source": [{"id": 1, "node": 0, "status": 1, "u_ref": 1}]}
    document = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}
    network = read_network(orjson.dumps(document))
    isolation = isolate(network, network.devices.closed, network.devices.is_switch, [])
    plan_restoration(
        PowerFlow(network), isolation, Loading([None], network.injections.power_va[None]), Limits(), 0, float
    )
