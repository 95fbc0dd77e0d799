import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.forecasting.arma import likelihood
from app.forecasting.engine import predict
from app.forecasting.kernels.arma import whiten
from app.forecasting.models import arima
from tests.forecasting.simulation import codes, forecast, hourly


def simulated(phi=(0.8,), theta=(), d=0, size=500, seed=0):
    shocks = np.random.default_rng(seed).normal(size=size)
    load = lfilter(np.append(1, np.negative(theta)), np.append(1, np.negative(phi)), shocks)
    for _ in range(d):
        load = load.cumsum()
    return 20 + load


def heated(ahead=24):
    temperature_c = 3 * simulated((0.9,), size=524, seed=5) - 55
    return hourly(simulated() - 0.5 * temperature_c[:500], weather={"temperature_c": temperature_c[: 500 + ahead]})


def oracle(load, order, **settings):
    with warnings.catch_warnings(action="ignore"):
        return ARIMA(load, order=order, **settings).fit(cov_type="oim")


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("phi", "d", "theta"), [((1.1, -0.4), 0, (-0.5,)), ((0.6,), 1, (-0.3, 0.3)), ((), 2, (0.6,)), ((), 1, ())]
)
def test_agrees_with_statsmodels(phi, d, theta, gaps):
    load, order = simulated(phi, theta, d), (len(phi), d, len(theta))
    if gaps:
        load[[7, 90, 92, *range(200, 230), 495, 498, 499]] = np.nan
    fit, prediction = forecast("arima", hourly(load), order=order)
    expected = oracle(load, order)
    ahead = expected.get_forecast(24)
    assert fit.parameters["phi"] == pytest.approx(expected.arparams, abs=3e-3)
    assert fit.parameters["theta"] == pytest.approx(-expected.maparams, abs=3e-3)
    assert fit.parameters["sigma2"] == pytest.approx(expected.params[-1], rel=1e-3)
    assert fit.diagnostics["log_likelihood"] == pytest.approx(expected.llf, abs=0.01)
    errors = fit.diagnostics["standard_errors"]
    # Gauss-Newton leaves out what the variances after a gap say of the coefficients.
    assert errors["phi"] + errors["theta"] == pytest.approx(expected.bse[int(d == 0) : -1], rel=0.15 if gaps else 0.05)
    assert np.abs((prediction.mean - ahead.predicted_mean) / ahead.se_mean).max() < 0.01
    np.testing.assert_allclose(prediction.std, ahead.se_mean, rtol=5e-3)
    assert len(whiten.signatures) == 1


@pytest.mark.parametrize("d", [0, 1])
def test_temperature_agrees_with_statsmodels(d):
    history = heated()
    temperature_c = history.weather["temperature_c"]
    fit, prediction = forecast("arima", history, order=(1, d, 0), temperature=True)
    expected = oracle(history.load, (1, d, 0), exog=temperature_c[:500])
    assert fit.parameters["load_per_degree_c"] == pytest.approx(expected.params[1 - d], abs=1e-3)
    np.testing.assert_allclose(prediction.mean, expected.forecast(24, exog=temperature_c[500:]), atol=0.01)
    assert codes(prediction) == []


def test_the_band_of_a_sum_is_that_of_the_conditional_gaussian():
    load = simulated(theta=(-0.4,), size=200)
    load[-3:] = np.nan
    fit, _ = forecast("arima", hourly(load), order=(1, 0, 1))
    prediction, sum_std = arima.predict_with_sums(fit, hourly(load), 12)
    found = prediction.diagnostics["current_parameters"]
    mixing = lfilter([1, -found["theta"][0]], [1, -found["phi"][0]], np.eye(212), axis=0)[200:, 197:]
    np.testing.assert_allclose(sum_std, np.sqrt(found["sigma2"] * (mixing.cumsum(axis=0) ** 2).sum(axis=1)), rtol=1e-6)


@pytest.mark.parametrize("ahead", [0, 10])
def test_missing_temperature_widens_the_bands_from_where_it_stops(ahead):
    fit, complete = forecast("arima", heated(), temperature=True)
    prediction = predict(fit, heated(ahead), 24)
    assert codes(prediction) == ["weather_missing"]
    np.testing.assert_allclose(prediction.quantiles[:, :ahead], complete.quantiles[:, :ahead])
    assert (prediction.std[ahead:] > 1.2 * complete.std[ahead:]).all()
    blind = predict(fit, replace(heated(), weather={}), 24)
    assert codes(blind) == ["weather_missing"]
    assert (blind.std > complete.std).all()


def test_refusals_say_what_is_needed():
    with pytest.raises(InvalidInputError, match="weather station"):
        forecast("arima", hourly(simulated()), temperature=True)
    with pytest.raises(NotEnoughHistoryError, match="needs 48 readings"):
        forecast("arima", hourly(simulated(size=47)))
    with pytest.raises(NotEnoughHistoryError, match="2 readings in a row"):
        forecast("arima", hourly(np.where(np.arange(500) % 2, simulated(), np.nan)), order=(0, 2, 0))


@pytest.mark.parametrize("d", [0, 1, 2])
def test_adf_finds_the_differences(d):
    assert forecast("arima", hourly(simulated((0.5,), d=d)))[0].parameters["order"][1] == d


def test_the_reduced_search_tries_fewer_orders():
    reduced, full = (forecast("arima", hourly(simulated()), search=name)[0].diagnostics for name in ("reduced", "full"))
    assert reduced["search"]["orders_tried"] < full["search"]["orders_tried"] == 36
    assert full["search"]["horizon_mse"] <= 1.01 * reduced["search"]["horizon_mse"]


def test_a_stored_fit_renews_its_coefficients_and_notices_drift():
    fit, _ = forecast("arima", hourly(simulated()), order=(1, 0, 0))
    fit = replace(fit, parameters=json.loads(json.dumps(fit.parameters)))
    later = predict(fit, hourly(simulated((0.3,), seed=1)), 24)
    assert later.diagnostics["current_parameters"]["phi"] == pytest.approx(
        oracle(simulated((0.3,), seed=1), (1, 0, 0)).arparams, abs=1e-3
    )
    assert not later.wants_refit
    assert predict(fit, hourly(5 * simulated()), 24).wants_refit


def test_divergence_chooses_the_order_again(monkeypatch):
    fit, _ = forecast("arima", hourly(simulated()))
    monkeypatch.setattr(likelihood, "MOST_ITERATIONS", 1)
    prediction = predict(fit, hourly(simulated((-0.5,), seed=1)), 24)
    assert prediction.wants_refit
    assert codes(prediction) == ["estimator_diverged"]


@pytest.mark.parametrize("scale", [1e-6, 1e6, -1])
def test_scaling_scales_the_forecast(scale):
    plain, scaled = (forecast("arima", hourly(factor * simulated(theta=(0.3,))))[1] for factor in (1, scale))
    np.testing.assert_allclose(scaled.mean / scale, plain.mean, rtol=1e-5)
    np.testing.assert_allclose(scaled.std / abs(scale), plain.std, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"order": (2, 1, 1)}, {"search": "full"}])
def test_a_constant_forecasts_itself_until_it_varies(options):
    fit, prediction = forecast("arima", hourly([-0.1] * 100), **options)
    assert (prediction.quantiles == -0.1).all()
    later = predict(fit, hourly(simulated()), 24)
    assert later.wants_refit
    assert (later.std > 0.5).all()


def test_missing_last_readings_shift_the_forecast():
    whole = forecast("arima", hourly(simulated()), order=(1, 1, 1))[1]
    stale = forecast("arima", hourly(np.append(simulated(), [np.nan] * 6)), 18, order=(1, 1, 1))[1]
    np.testing.assert_allclose(stale.quantiles, whole.quantiles[:, 6:], rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"order": (3, 1, 2)}])
@pytest.mark.parametrize(
    "load",
    [
        np.arange(200),
        [0, 1] * 100,
        [0] * 199 + [1],
        [1] + [0] * 199,
        np.sin(np.arange(200)),
        [1, np.nan, 2, np.nan] * 50,
    ],
)
def test_exact_patterns_are_forecast(load, options):
    prediction = forecast("arima", hourly(load), **options)[1]
    assert np.abs(prediction.mean).max() <= 30 * np.nanmax(np.abs(load))
