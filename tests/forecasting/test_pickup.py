from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from app.core.errors import NotEnoughHistoryError
from app.forecasting.history import History
from app.forecasting.options import ArimaOptions, Options
from app.forecasting.pickup.dwelling import STEP_H, catch_up_hours
from app.forecasting.pickup.peak import forecast_peak
from app.services.pickup.dwellings import estimate
from app.services.pickup.outages import dwelling_result, group_result
from app.services.pickup.plans import PickupPlan
from app.services.series.schemas import SeriesDefinition
from tests.forecasting.thermal_house import Houses, metered

ORIGIN_S = 20_000 * 86_400


def plan_for(*hours, model="auto", late_s=0):
    options = ArimaOptions() if model == "arima" else Options()
    return PickupPlan(ORIGIN_S + late_s, tuple(round(3600 * each) for each in hours), (0.5, 0.9), model, options)


def estimated(load, plan, step_s=900, nominal=None):
    history = History(np.array(load, dtype=float), ORIGIN_S, step_s, nominal=nominal)
    return estimate(SeriesDefinition(resolution=f"PT{step_s}S", unit="kW"), history, plan)


def result(load, plan, **how):
    return dwelling_result(estimated(load, plan, **how), plan)


def steady(days=28):
    """2 kW, but 5 kW in each day's last quarter of an hour."""
    return np.tile(np.append(np.full(95, 2.0), 5), days)


def test_the_duration_follows_the_full_balance_beside_the_simple_ratio():
    answer = result(steady(), plan_for(3))
    (outage,) = answer["outages"]
    assert answer["peak_power"] == pytest.approx(5)
    expected = {"energy_not_served": 6, "pickup_hours": 6 / (5 - 2), "simple_pickup_hours": 6 / 5, "peak_ratio": 2.5}
    assert {name: outage[name] for name in expected} == pytest.approx(expected, rel=0.05)
    extra = outage["curve"]["mean"] - outage["curve"]["normal"]
    assert extra.sum() * STEP_H == pytest.approx(outage["energy_not_served"], rel=1e-4)


@settings(max_examples=50)
@given(st.integers(0, 1000), st.floats(0, 60))
def test_catching_up_agrees_with_counting_second_by_second(seed, energy):
    normal = np.random.default_rng(seed).uniform(0, 5, 96)
    made_up = np.append(0, np.cumsum(np.repeat(np.maximum(4 - np.tile(normal, 3), 0), 900))) / 3600
    assert catch_up_hours(normal, 4, np.array([energy]))[0] == pytest.approx(
        np.argmax(made_up >= energy) / 3600, abs=0.26
    )


def test_nominal_caps_the_peak_and_may_leave_no_room():
    answer = result(steady(), plan_for(1), nominal=1.5)
    assert (answer["peak_power"], answer["outages"][0]["pickup_hours"]) == (1.5, np.inf)
    assert {"peak_capped", "no_headroom"} <= {warning.code for warning in answer["warnings"]}


@pytest.mark.parametrize("model", ["auto", "arima"])
def test_an_empty_home_gives_zero(model):
    plan = plan_for(1, 12, model=model)
    empty = estimated(np.zeros(96 * 10), plan)
    for answer in (dwelling_result(empty, plan), group_result({"a": empty, "b": empty}, {}, plan, 1.0, 0.9)):
        assert answer["peak_power"] == 0
        for outage in answer["outages"]:
            assert (outage["energy_not_served"], outage["pickup_hours"], outage["simple_pickup_hours"]) == (0, 0, 0)


def test_the_peak_follows_a_known_autoregression():
    peaks = [10.0]
    for shock in np.random.default_rng(0).normal(0, 0.1, 1500):
        peaks.append(peaks[-1] + shock)
    peak = forecast_peak(History(np.repeat(peaks, 24) + 50, ORIGIN_S, 3600))
    assert peak.coefficients[0] > 0.5
    assert peak.mean == pytest.approx(peaks[-1] + 50, abs=0.15)


@pytest.mark.parametrize("model", ["auto", "arima"])
def test_the_band_is_that_of_a_sum_of_correlated_errors(model):
    load = np.full(96 * 42, 0.0)
    for step, shock in enumerate(np.random.default_rng(1).normal(0, 1, len(load))):
        load[step] = 0.8 * load[step - 1] + shock
    exact_std = np.linalg.norm((1 - 0.8 ** np.arange(1, 17)) / 0.2) / 4
    low, high = result(30 + load, plan_for(4, model=model))["outages"][0]["bands"]["0.9"]["energy_not_served"]
    assert (high - low) / 2 == pytest.approx(1.645 * exact_std, rel=0.25)


def test_an_outage_may_start_between_readings_and_after_a_silence():
    load = np.tile(np.repeat([1.0, 9.0], 48), 28)
    load[-20:] = np.nan
    outage = result(load, plan_for(18, late_s=600))["outages"][0]
    assert outage["energy_not_served"] == pytest.approx((12 - 1 / 6) * 1 + (6 + 1 / 6) * 9, rel=0.02)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([60, 300, 420 + 60, 900, 1800, 3600]), st.sampled_from([1e-6, 1e6]))
def test_any_history_gives_ordered_finite_numbers_that_scale_or_asks_for_more(seed, step_s, factor):
    random = np.random.default_rng(seed)
    load = random.exponential(1, int(random.choice([2, 3, 5, 20]) * 86_400 / step_s)) - random.choice([0, 0.5])
    load[(start := random.integers(len(load))) : start + random.integers(len(load) // 3)] = np.nan
    plan = plan_for(0.2, 5, 48, late_s=int(random.integers(step_s)))
    try:
        plain, scaled = (result(load * each, plan, step_s=step_s)["outages"] for each in (1, factor))
    except NotEnoughHistoryError:
        assert np.count_nonzero(~np.isnan(load)) * step_s < 4 * 86_400
        return
    for one, other in zip(plain, scaled, strict=True):
        (wide_low, wide_high), (low, high) = (one["bands"][level]["energy_not_served"] for level in ("0.9", "0.5"))
        assert wide_low <= low < high <= wide_high
        assert np.isfinite([one["curve"][name] for name in ("mean", "std", "normal")]).all()
        assert other["energy_not_served"] == pytest.approx(factor * one["energy_not_served"], rel=1e-4)
        assert other["pickup_hours"] == pytest.approx(one["pickup_hours"], rel=1e-4)


@pytest.fixture(scope="module")
def crowd():
    houses, start = Houses(30, days=12), 10 * 96
    past, _, state = houses.run(last=start)
    estimates = {str(n): estimated(load, plan_for(4), step_s=300) for n, load in enumerate(metered(past, 300).T)}

    def summed_load(waits_h):
        load = houses.run(start, state=state, off_until=start + 16 + 4 * np.array(waits_h))[0]
        return metered(load).sum(axis=1)[16:][:96]

    return estimates, summed_load


def test_the_group_curve_is_near_that_of_simulated_houses(crowd):
    estimates, summed_load = crowd
    outage, simulated = group_result(estimates, {}, plan_for(4), None, 0.5)["outages"][0], summed_load(0)
    assert_allclose(outage["peak_load"], simulated.max(), rtol=0.2)
    assert np.abs(outage["curve"]["mean"] - simulated).sum() < 0.3 * simulated.sum()
    assert outage["peak_ratio"] > 2


def test_stages_keep_simulated_houses_under_a_capacity_that_all_at_once_would_pass(crowd):
    estimates, summed_load = crowd
    capacity, plan = 0.7 * summed_load(0).max(), plan_for(4)
    staged = group_result(estimates, {}, plan, capacity, 0.95)["outages"][0]["reconnection"]
    start = np.datetime64(ORIGIN_S + 4 * 3600, "s")
    waits_h = {
        n: (np.datetime64(s["time"][:-1]) - start).astype(int) / 3600 for s in staged["stages"] for n in s["series"]
    }
    assert staged["feasible"]
    assert staged["load"].max() <= capacity
    assert summed_load([waits_h[name] for name in estimates]).max() <= capacity
    short = group_result(estimates, {}, replace(plan, levels=(0.9,)), capacity / 4, 0.95)["outages"][0]["reconnection"]
    assert not short["feasible"]
    assert sorted(short["left_off"] + [n for stage in short["stages"] for n in stage["series"]]) == sorted(estimates)
