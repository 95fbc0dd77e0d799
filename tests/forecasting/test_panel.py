import json
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.forecasting.catalog import MODELS
from app.forecasting.clock import LocalClock
from app.forecasting.engine import forecast_group
from app.forecasting.history import History
from app.forecasting.panel.autoregression import Autoregression, lags_by_aic
from tests.forecasting.simulation import codes, hourly, instant

both = pytest.mark.parametrize("model", ["pca", "var"])


def simulated(size=1008, width=4, seed=0):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=size) + 0.4 * rng.normal(size=(width, size))
    return 50 + 10 * np.sin(np.arange(size) * np.pi / 12) + lfilter([1], [1, -0.8], shocks)


def run(model, loads, steps=24, **options):
    histories = {f"s{i}": load if isinstance(load, History) else hourly(load) for i, load in enumerate(loads)}
    group = forecast_group(model, histories, MODELS[model].options(**options), steps)
    json.dumps(group.diagnostics, allow_nan=False)
    return group


def test_var_agrees_with_statsmodels():
    values = lfilter([1], [1, 0.2, 0.3], np.diff(simulated(), 2)).T
    known = np.ones(values.shape, dtype=bool)
    assert lags_by_aic(values, known, 20) == VAR(values).select_order(20).aic
    model, expected = Autoregression.fit(values, known, 3), VAR(values).fit(3)
    means, covariances = zip(*islice(model.forecast(values), 12), strict=True)
    np.testing.assert_allclose(np.vstack([model.constant, model.weights.T]), expected.params, atol=1e-7)
    np.testing.assert_allclose(means, expected.forecast(values, 12), atol=1e-7)
    np.testing.assert_allclose(covariances, expected.mse(12), atol=1e-7)
    assert model.largest_root() == pytest.approx(1 / np.abs(expected.roots).min())
    assert model.damped(0.5).largest_root() == pytest.approx(model.largest_root() / 2)


@both
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_bands_cover_unseen_load(model, gaps):
    members, totals = [], []
    for seed in range(20):
        loads = simulated(720, 3, seed)
        past = np.where(np.random.default_rng(seed).random((3, 672)) < gaps, np.nan, loads[:, :672])
        group = run(model, past, 48, lags=1)
        members += [(load[672:] - p.mean) / p.std for load, (_, p) in zip(loads, group.members, strict=True)]
        totals.append((loads[:, 672:].sum(axis=0) - group.total.mean) / group.total.std)
    assert [np.mean(np.abs(scores) < 1.645) for scores in (members, totals)] == pytest.approx([0.9, 0.9], abs=0.05)


def test_pca_reports_its_components_and_keeps_the_others_in_the_bands():
    one, four = run("pca", simulated()), run("pca", simulated(), components=9)
    assert (one.diagnostics["components"], four.diagnostics["components"]) == (1, 4)
    assert one.diagnostics["scree"]["shares"][0] == pytest.approx(0.9, abs=0.03)
    assert one.diagnostics["loadings"] == {f"s{i}": [pytest.approx(0.5, abs=0.02)] for i in range(4)}
    assert one.diagnostics["stationarity"]["s0"]["adf"]["stationary"]
    assert codes(four.total) == ["fewer_components"]
    assert one.members[0][1].std[-1] == pytest.approx(four.members[0][1].std[-1], rel=0.01)


@both
def test_bad_series_do_not_stop_the_rest(model):
    good = simulated()
    group = run(model, [[], good[0], good[1][:100], good[2] * 1e200, [-7.1] * 400, good[3][-504:]])
    assert [type(member) for member in group.members[:4]] == [
        NotEnoughHistoryError,
        tuple,
        NotEnoughHistoryError,
        InvalidInputError,
    ]
    assert "needs 336 readings" in str(group.members[2])
    assert (group.members[4][1].quantiles == -7.1).all()
    np.testing.assert_allclose(group.total.mean, sum(group.members[i][1].mean for i in (1, 4, 5)))
    assert codes(group.total) == ["members_left_out"]
    assert (run(model, [[2.0] * 400] * 2).total.quantiles == 4).all()
    with pytest.raises(InvalidInputError, match="No series can take part"):
        run(model, [[], good[2] * 1e200])


@both
def test_copies_add_up_and_opposites_cancel(model):
    load = simulated()[0]
    copies = run(model, [load] * 3)
    np.testing.assert_allclose(copies.total.std, 3 * copies.members[0][1].std, rtol=1e-6)
    assert np.abs(run(model, [load, -load]).total.quantiles).max() < 1e-4


@both
def test_scaling_a_member_scales_its_forecast(model):
    scales = np.array([1e-6, 1e6, 1, 1])
    plain, scaled = run(model, simulated()), run(model, simulated() * scales[:, None])
    for scale, (_, before), (_, after) in zip(scales, plain.members, scaled.members, strict=True):
        np.testing.assert_allclose(after.quantiles / scale, before.quantiles, rtol=1e-6)


@both
@pytest.mark.parametrize("stale", [1, 4])
def test_missing_last_readings_widen_the_first_steps(model, stale):
    loads = simulated()
    fresh = run(model, loads)
    loads[:stale, -6:] = np.nan
    group = run(model, loads)
    ratios = np.array(
        [after[1].std / before[1].std for before, after in zip(fresh.members, group.members, strict=True)]
    )
    assert (ratios[:stale, 0] > 1.3).all()
    np.testing.assert_allclose(ratios[stale:], 1, atol=0.05)
    np.testing.assert_allclose(ratios[:, -1], 1, atol=0.05)


@both
def test_each_member_keeps_its_local_hours(model):
    histories, futures = [], []
    for seed, zone in enumerate(["Europe/Amsterdam", "Asia/Tokyo"]):
        history = History(np.zeros(672), instant("2026-03-28T12:00Z"), 3600, zone)
        load = 10.0 * (LocalClock.of(history, 48).slots_of_day == 8) + 0.01 * np.arange(720)
        histories.append(replace(history, load=load[:672] + np.random.default_rng(seed).normal(0, 0.05, 672)))
        futures.append(load[672:])
    np.testing.assert_allclose([p.mean for _, p in run(model, histories, 48).members], futures, atol=0.15)


def test_var_refuses_more_coefficients_than_the_data_can_bear():
    with pytest.raises(NotEnoughHistoryError, match="193 coefficients for each series, which need 1013 readings"):
        run("var", simulated(), lags=48)
    loads = list(simulated())
    group = run("var", [*loads[:3], loads[3][-336:]], lags=24)
    assert [type(member) for member in group.members] == [tuple] * 3 + [NotEnoughHistoryError]
