"""Demand response, voltage bands and state estimates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from app.arrays import Floats
from app.errors import InvalidInputError
from app.forecasting.prediction import LEVELS, Prediction
from app.grid.demand_response import Deferral, DemandResponse
from app.grid.estimation import Measurement, estimate_state
from app.grid.limits import Assessment
from app.grid.network import Network, some_of
from app.grid.state import demand_w, describe_state
from app.grid.voltage_bands import voltage_quantiles
from app.notices import Notice
from app.services.compute.grid.loading import Horizon
from app.services.compute.grid.study import Study
from app.services.compute.running_job import RunningJob
from app.services.schemas.networks import DemandResponseRequest, EstimateRequest, Margins, VoltageRequest

MAX_BAND_POINTS = 500_000  # steps times buses
SUSPECT_DEVIATIONS = 3


def run_demand_response(job: RunningJob) -> None:
    request = DemandResponseRequest.model_validate(job.row.request)
    study = Study.begin(job, request, Horizon())
    network, loading, limits = study.network, study.loading, study.limits
    flexibility, costs = (
        _for_each_load(network, request.flexibility, 0, "flexibility"),
        _for_each_load(network, request.costs, 1, "costs"),
    )
    power_va = loading.at_quantile(study.choice.quantile or 0.5)
    before = Assessment(network, study.solver.solve_switching(power_va, study.closed), limits)
    steps = np.flatnonzero(~before.within_limits).tolist()
    if request.time:
        time_s = request.time.timestamp()
        steps = np.flatnonzero((loading.times_s <= time_s) & (time_s < loading.times_s + loading.step_s)).tolist()
        if not steps or not loading.feeds:
            raise InvalidInputError("time: it lies outside the loading's horizon. Move it, or `loading.origin`.")
    answers = []
    for done, step in enumerate(steps or [int(demand_w(network, power_va).argmax())]):
        study.report_progress(done / max(len(steps), 1))
        study.solver.switch(network.ends_closed(study.closed[step]))
        deferral = DemandResponse(study.solver, power_va[step], flexibility, costs, limits).solve()
        answers.append(_described(deferral, network, costs, loading.times[step]))
    hardest, notices = max(answers, key=lambda it: (not it["feasible"], it["total_reduction_kw"])), []
    if not hardest["feasible"]:
        detail = "Deferring load cannot remove every violation. This is the best that it can do; see `violations`."
        notices.append(Notice("not_enough_flexibility", detail))
    if before.unsupplied_kw.any():
        notices.append(
            Notice("unsupplied", "Some load has no supply, which no deferral mends; see the state forecast.")
        )
    job.succeed(study.rendered(hardest | {"steps": answers if steps else []}, notices))


def _for_each_load(network: Network, given: float | Mapping[str, float], default: float, field: str) -> Floats:
    values = np.full(len(network.injections.names), default if isinstance(given, Mapping) else given, dtype=float)
    for name, value in given.items() if isinstance(given, Mapping) else ():
        if network.injections.kind[at := network.place(name, "injections", field)] != "load":
            raise InvalidInputError(f"{field}: {name} is no load, and cannot be deferred. Remove it.")
        values[at] = value
    return values


def _described(deferral: Deferral, network: Network, costs: Floats, time: str | None) -> dict[str, Any]:
    reductions_kw = deferral.reductions_w / 1e3
    return {
        "time": time,
        "feasible": bool(deferral.outcome.within_limits[0]),
        "total_reduction_kw": reductions_kw.sum(),
        "uniform_reduction_kw": None if deferral.uniform_w is None else deferral.uniform_w / 1e3,
        "reserve_kw": max(deferral.available_w / 1e3 - reductions_kw.sum(), 0),
        "cost": costs @ reductions_kw,
        "reductions": [
            {"element": network.injections.names[at], "reduction_kw": reductions_kw[at]}
            for at in np.argsort(-reductions_kw)[: np.count_nonzero(reductions_kw)]
        ],
        "effectiveness": deferral.effectiveness,
        **deferral.outcome.overall(),
        "violations": deferral.outcome.violations([time], of_supply=False),
    }


def run_voltage_forecast(job: RunningJob) -> None:
    request = VoltageRequest.model_validate(job.row.request)
    if request.loading and request.loading.quantile:
        raise InvalidInputError("loading.quantile: voltage bands use all quantiles. Leave it out, and give `levels`.")
    study = Study.begin(job, request, Horizon())
    names, times = study.network.buses.names, study.loading.times
    buses = study.places(request.buses, "buses") or np.flatnonzero(study.network.buses.in_service).tolist()
    if len(buses) * len(times) > MAX_BAND_POINTS:
        raise InvalidInputError(f"Buses times steps may be {MAX_BAND_POINTS:,}. Name `buses`, or shorten the horizon.")
    loadings = [study.loading.at_quantile(level) for level in LEVELS]
    lowest, highest = voltage_quantiles(study.solver, loadings, study.closed, buses, study.report_progress)
    answers: list[dict[str, Any]] = []
    for column, bus in enumerate(buses):
        low, high = (
            Prediction(it[len(LEVELS) // 2, :, column], 0 * it[0, :, 0], it[:, :, column]) for it in (lowest, highest)
        )
        unknown = 0 * low.mean
        answers.append(
            {
                "element": names[bus],
                "median_pu": low.mean.round(6).tolist(),
                "bands": {
                    str(level): np.vstack([low.at_levels([(1 - level) / 2]), high.at_levels([(1 + level) / 2])])
                    .round(6)
                    .tolist()
                    for level in request.levels
                },
                "probability_below": (unknown + low.probability_below(study.limits.min_voltage_pu)).round(6),
                "probability_above": (unknown + high.probability_above(study.limits.max_voltage_pu)).round(6),
            }
        )
    worst = np.fmax.reduce(
        [it["probability_below"] + it["probability_above"] for it in answers], axis=None, initial=np.nan
    )
    notices = (
        []
        if study.loading.feeds
        else [Notice("no_variation", "Nominal loading has no error, so the bands have no width.")]
    )
    if np.isnan(lowest).any():
        notices.append(
            Notice("no_voltage", "Null marks a bus without supply, or a step whose power flow did not converge.")
        )
    job.succeed(study.rendered({"time": times, "buses": answers, "max_probability": np.minimum(worst, 1)}, notices))


def run_state_estimate(job: RunningJob) -> None:
    request = EstimateRequest.model_validate(job.row.request)
    study = Study.begin(job, request, Horizon(span_s=1, from_now=True))
    network, margins = study.network, Margins()
    measurements = [
        Measurement(
            it.element,
            it.quantity,
            it.value,
            it.std or (0.002 if it.quantity == "voltage_pu" else 0.1 + abs(it.value) / 100),
            it.side,
        )
        for it in request.measurements
    ]
    power_va = study.loading.at_quantile(study.choice.quantile) if study.choice.quantile else study.loading.at_mean()
    flows, values = estimate_state(network, study.closed[0], power_va[0], study.loading.std_w()[0], measurements)
    narrowed = study.limits.narrowed(margins.voltage_pu, margins.loading_pct)
    residuals: list[dict[str, Any]] = [
        {
            "element": it.element,
            "quantity": it.quantity,
            "measured": it.value,
            "estimated": value,
            "deviations": (it.value - value) / it.std,
        }
        for it, value in zip(measurements, values, strict=True)
    ]
    suspects = [
        it["element"]
        for it in sorted(residuals, key=lambda it: -abs(it["deviations"]))
        if abs(it["deviations"]) > SUSPECT_DEVIATIONS
    ]
    detail = f"The estimate disagrees with {some_of(suspects)}. Check those measurements, and the switch positions."
    power_kw = flows.power_va[0].real / 1e3 * np.where(network.injections.kind == "generator", -1, 1)
    result = describe_state(network, flows, study.loading.times, study.limits, narrowed, details=True)
    result |= {"power_kw": dict(zip(network.injections.names, power_kw.tolist(), strict=True)), "residuals": residuals}
    job.succeed(study.rendered(result, [Notice("suspect_measurements", detail)] if suspects else []))
