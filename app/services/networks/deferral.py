"""Demand response."""

from collections.abc import Mapping

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.demand_response import Deferral, DemandResponse
from app.grid.limits import Assessment
from app.grid.network import Network
from app.grid.state import demand_w
from app.grid.tap_report import describe_taps, tap_notices
from app.services.jobs.running_job import RunningJob
from app.services.networks import results
from app.services.networks.loading import Horizon
from app.services.networks.schemas import DemandResponseRequest
from app.services.networks.study import Study


def run(job: RunningJob, request: DemandResponseRequest) -> results.DemandResponse:
    study = Study.begin(job, request, Horizon())
    network, loading, limits = study.network, study.loading, study.limits
    flexibility = _for_each_load(network, request.flexibility, 0, "flexibility")
    costs = _for_each_load(network, request.costs, 1, "costs")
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
    notices += tap_notices(tap for answer in answers for tap in answer["taps"])
    if before.unsupplied_kw.any():
        notices.append(
            Notice("unsupplied", "Some load has no supply, which no deferral mends; see the state forecast.")
        )
    result: results.DemandResponse = {**study.head(notices), **hardest, "steps": answers if steps else []}
    return study.named(result)


def _for_each_load(network: Network, given: float | Mapping[str, float], default: float, field: str) -> Floats:
    values = np.full(len(network.injections.names), default if isinstance(given, Mapping) else given, dtype=float)
    for name, value in given.items() if isinstance(given, Mapping) else ():
        if network.injections.kind[at := network.place(name, "injections", field)] != "load":
            raise InvalidInputError(f"{field}: {name} is no load, and cannot be deferred. Remove it.")
        values[at] = value
    return values


def _described(deferral: Deferral, network: Network, costs: Floats, time: str | None) -> results.DeferralStep:
    reductions_kw = deferral.reductions_w / 1e3
    return {
        "time": time,
        "feasible": bool(deferral.outcome.within_limits[0]),
        "total_reduction_kw": reductions_kw.sum(),
        "uniform_reduction_kw": None if deferral.uniform_w is None else deferral.uniform_w / 1e3,
        "reserve_kw": max(deferral.available_w / 1e3 - reductions_kw.sum(), 0),
        "cost": float(costs @ reductions_kw),
        "reductions": [
            {"element": network.injections.names[at], "reduction_kw": reductions_kw[at]}
            for at in np.argsort(-reductions_kw)[: np.count_nonzero(reductions_kw)]
        ],
        "effectiveness": deferral.effectiveness,
        "taps": describe_taps(network, deferral.outcome.flows),
        **deferral.outcome.overall(),
        "violations": deferral.outcome.violations([time], of_supply=False),
    }
