"""Restoration on a generated network of the paper's size. Name sections to run only those."""

import sys
import time
from collections import defaultdict

import numpy as np

from app.core.times import DAY_S, HOUR_S
from app.forecasting import engine
from app.forecasting.catalog import MODELS
from app.forecasting.options import Options, SarimaOptions
from app.grid.limits import Assessment, Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.restoration.planner import Loading, plan_restoration
from app.grid.restoration.zones import isolate
from app.services.networks.bindings import with_bindings
from app.services.networks.restoration import warm_up
from app.services.networks.schemas import Bindings
from benchmarks.datasets import load_columns, measured
from benchmarks.generated_network import PEAK_W, RATING_VA, generated_network
from benchmarks.report import report
from tests.api.calls import Api, ok
from tests.service import Service

clock = time.process_time  # so that other work on the machine does not shorten the search
LIMITS = Limits(0.93, 1.07)
PROFILES = "ausgrid_substations_16"
APPROACHES = {
    "day-before": ("day_before", Options(), 0),
    "least-squares SARIMA": ("sarima", SarimaOptions(estimator="least_squares"), 1),
    "Bayesian SARIMA": ("sarima", SarimaOptions(estimator="bayesian"), 1),
    "auto": ("auto", Options(), 1),
}


def dispatchable(generators):
    return {"bindings": [{"element": name, "dispatchable_kw": 5_000} for name in generators]}


def build(*switches):
    content, heads, generators = generated_network(*switches)
    return with_bindings(read_network(content), Bindings(**dispatchable(generators))), heads


def plan(network, fault, steps_va, limit_s, three_phase=True, solver=None):
    """Also the seconds until the search found that plan, and until it was checked and described."""
    started_s, devices, found_s = clock(), network.devices, [0.0]
    isolation = isolate(network, devices.closed, devices.is_switch, [fault])
    loading, solver = Loading([None] * len(steps_va), steps_va), solver or PowerFlow(network, three_phase)
    result, _ = plan_restoration(
        solver,
        isolation,
        loading,
        LIMITS,
        0,
        lambda: (clock() - started_s) / limit_s,
        lambda: found_s.append(clock() - started_s),
    )
    return result, found_s[-1], clock() - started_s


def quality(result):
    return round(result["unsupplied_kw"]), result["switch_operations"], len(result["dispatch"])


def breaker_faults(limit_s, at_most_s, switches=(), every=1):
    network, heads = build(*switches)
    steps_va = np.outer(0.75 + 0.25 * np.sin(np.linspace(0, 2 * np.pi, 96)), network.injections.power_va)
    print(f"Faults at feeders' breakers, 96 steps, a limit of {limit_s} s of CPU: (kW off, operations, generators)")
    for fault in heads[::every]:
        result, found_s, span_s = plan(network, fault, steps_va, limit_s)
        report(f"{quality(result)}, found after {found_s:.1f} s, answered after", span_s, "s", at_most=at_most_s)


def quick():
    breaker_faults(3, 5)


def patient():
    breaker_faults(60, 65)


def large():
    print("Ten times the switches")
    breaker_faults(30, 60, (320, 140), every=2)


def over_http():
    with Service() as service:
        api, (content, heads, generators) = Api(service.client), generated_network()
        ok(api.http.put("/v1/networks/large", content=content), 201)
        ok(api.http.put("/v1/networks/large/bindings", json=dispatchable(generators)))
        started_s = time.perf_counter()
        ok(api.compute("/v1/networks/large/restorations", faults=heads[:1], limits=vars(LIMITS)))
        report("Over HTTP, the worker's first sight of the network", time.perf_counter() - started_s, "s", at_most=5)


def replay(network, solver, result, steps_va):
    """The plan, with its dispatch, under the load that came."""
    closed, power_va, forming = network.devices.closed.copy(), steps_va.copy(), set()
    for step in result["steps"]:
        closed[network.devices.names.index(step["element"])] = step["action"] == "close"
    for setting in result["dispatch"]:
        power_va[:, generator := network.injections.names.index(setting["element"])] = -1e3 * setting["power_kw"]
        forming |= {generator} if setting["mode"] == "island" else set()
    ends = network.ends_closed(closed)
    solver.switch(ends, np.append(network.source_on, np.isin(solver.island_generators, list(forming))))
    outcome = Assessment(network, solver.solve(power_va), LIMITS)
    formed_va = np.abs(outcome.flows.source_va[:, len(network.source_names) :]).max(initial=0)
    return outcome, formed_va > 5e6


def experiment():
    """Each transformer follows one of 16 measured substations, scaled so that its 99th percentile is its peak."""
    network, _ = build()
    solver, random = PowerFlow(network), np.random.default_rng(0)
    profiles = [
        measured(PROFILES, it, timezone="Australia/Sydney", country="AU", subdivision="NSW")
        for it in load_columns(PROFILES)
    ]
    whole, is_load = profiles[0].sources.whole, network.injections.kind == "load"
    steps, owners = DAY_S // whole.step_s, random.integers(len(profiles), size=len(is_load))
    sizes = np.array([np.nanquantile(it.sources.whole.load, 0.99) for it in profiles])

    def loading(by_profile):
        return 1.25 * (np.array(by_profile) / sizes[:, None]).T[:, owners] * network.injections.power_va

    # Faults near the feeders' heads, since most others leave nothing to restore.
    lines = [name for name in network.branches.names if name.startswith("line")][: 10 * 130]
    totals, origins_s = defaultdict(list), np.linspace(whole.start_s + 120 * DAY_S, whole.origin_s - 2 * DAY_S, 25)
    for origin_s in (origins_s // HOUR_S * HOUR_S).astype(int).tolist():
        came = np.array([it.sources.actual(origin_s, steps) for it in profiles])
        came_va = loading(np.where(np.isnan(came), np.nanmean(came / sizes[:, None], axis=0) * sizes[:, None], came))
        loadings = {"nominal": (0.9 * RATING_VA / PEAK_W * network.injections.power_va)[None]}
        for label, (model, options, deviations) in APPROACHES.items():
            histories = [it.sources.history_at(origin_s, MODELS[model].history_s, steps) for it in profiles]
            forecasts = [engine.predict(engine.fit_model(model, it, options, steps), it, steps) for it in histories]
            loadings[label] = loading([it.mean + deviations * it.std for it in forecasts])
        for fault in random.choice(lines, 2):
            for label, steps_va in loadings.items():
                result, *_ = plan(network, fault, steps_va, 0.7, solver=solver)
                outcome, island_overloaded = replay(network, solver, result, came_va)
                fails = not outcome.within_limits.all() or island_overloaded
                figures = outcome.unsupplied_kw.sum(axis=1).max(), result["switch_operations"], fails
                totals[label].append(
                    (*figures, outcome.overall()["max_loading_pct"], outcome.overall()["min_voltage_pu"])
                )
    for label, rows in totals.items():
        off_kw, operations, fails, loading_pct, voltage_pu = np.array(rows).T
        print(
            f"{label:22} {len(rows)} faults: {off_kw.mean():5.0f} kW off, {operations.mean():.1f} operations, "
            f"{fails.sum():.0f} with violations, at worst {loading_pct.max():.0f} % and {voltage_pu.min():.3f} pu"
        )


if __name__ == "__main__":
    warm_up()
    engine.warm_up()
    for section in (quick, patient, large, over_http, experiment):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
