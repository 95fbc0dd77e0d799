from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.stattools import acf

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.forecasting.engine import predict
from app.forecasting.history import History
from app.forecasting.kernels.seasonal_arima import backforecast_shocks
from tests.forecasting.simulation import MONDAY_S, codes, forecast, hourly, simulated_sarima

ESTIMATORS = ["mle", "least_squares", "bayesian", "moments"]


def estimates(fit):
    return [fit.parameters[name] for name in ("theta", "seasonal_theta", "sigma2")]


def oracle(load, season):
    return SARIMAX(load, order=(0, 1, 1), seasonal_order=(0, 1, 1, season), use_exact_diffuse=True)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("truth", [(0.5, 0.6), (-0.3, 0.4)])
def test_known_parameters_are_recovered(estimator, truth):
    fit, _ = forecast("sarima", hourly(simulated_sarima(30_000, 168, *truth)), estimator=estimator)
    assert fit.diagnostics["estimator"] == estimator
    assert_allclose(estimates(fit)[:2], truth, atol=0.04 if estimator == "moments" else 0.015)
    assert fit.parameters["sigma2"] == pytest.approx(4, rel=0.03)


def test_a_week_of_minutes_is_a_season():
    fit, _ = forecast("sarima", History(simulated_sarima(5 * 10_080, 10_080), MONDAY_S, 60))
    assert_allclose(estimates(fit), [0.6, 0.8, 4], rtol=0.03)


@pytest.mark.parametrize(("season", "size", "seasonal_theta"), [(6, 600, 0.5), (12, 500, 0.8)])
def test_agrees_with_statsmodels(season, size, seasonal_theta):
    load = simulated_sarima(size, season, seasonal_theta=seasonal_theta)
    fit, prediction = forecast("sarima", hourly(load), 40, season=f"PT{season}H")
    peer = oracle(load, season).fit(disp=False, cov_type="approx")
    assert_allclose(estimates(fit), peer.params * [-1, -1, 1], rtol=0.01)
    assert_allclose(list(fit.diagnostics["standard_errors"].values()), peer.bse[:2], rtol=0.05)
    expected = peer.get_forecast(40)
    assert_allclose(prediction.mean, expected.predicted_mean, atol=0.05)
    assert_allclose(prediction.std, expected.se_mean, rtol=0.01)

    residuals = peer.standardized_forecasts_error[0, season + 1 :]
    test, shown = fit.diagnostics["ljung_box"], fit.diagnostics["residual_acf"]
    expected_test = acorr_ljungbox(residuals, lags=[test["lags"]], model_df=2).iloc[0]
    assert test["statistic"] == pytest.approx(expected_test["lb_stat"], rel=0.03)
    assert test["p_value"] == pytest.approx(expected_test["lb_pvalue"], abs=0.03)
    assert_allclose(shown["values"], acf(residuals, nlags=40)[shown["lags"]], atol=0.01)


@pytest.mark.parametrize(
    ("size", "gaps", "tolerance"), [(60, [], 0.01), (400, [*range(370, 376), 390, 398, 399], 0.05)]
)
def test_short_and_gapped_windows_agree_with_the_kalman_filter(size, gaps, tolerance):
    load = simulated_sarima(size, 12, theta=0.3)
    load[gaps] = np.nan
    fit, prediction = forecast("sarima", hourly(load), 40, season="PT12H", calibrate=False)
    expected = oracle(load, 12).filter(np.multiply(estimates(fit), [-1, -1, 1])).get_forecast(40)
    assert_allclose(prediction.std, expected.se_mean, rtol=tolerance)
    assert np.abs((prediction.mean - expected.predicted_mean) / prediction.std).max() < 0.1


def test_the_back_forecast_kernel_is_the_papers_algorithm():
    size, s, theta, big = 50, 7, 0.6, 0.9
    w = defaultdict(float, enumerate(np.random.default_rng(0).normal(size=size), 1))
    shocks = np.full(size + 2 * (s + 1), np.nan)
    backforecast_shocks(np.array(list(w.values())), s, theta, big, shocks)
    e, a = defaultdict(float), defaultdict(float)
    for t in range(size, 0, -1):
        e[t] = w[t] + theta * e[t + 1] + big * e[t + s] - theta * big * e[t + s + 1]
    for t in range(-s - 1, 1):
        w[t] = e[t] - theta * e[t + 1] - big * e[t + s] + theta * big * e[t + s + 1]
    for t in range(-s - 1, size + 1):
        a[t] = w[t] + theta * a[t - 1] + big * a[t - s] - theta * big * a[t - s - 1]
    assert_allclose(shocks[-size:], [a[t] for t in range(1, size + 1)], atol=1e-12)


def test_credible_intervals_cover_the_truth_and_match_the_grid():
    hits = []
    for seed in range(30):
        history = hourly(simulated_sarima(600, 24, seed=seed))
        fit, _ = forecast("sarima", history, season="P1D", estimator="bayesian", posterior_grid=True)
        intervals, grid = fit.diagnostics["credible_intervals"], fit.diagnostics["posterior_grid"]
        hits += [
            intervals[name][0] < true < intervals[name][1] for name, true in (("theta", 0.6), ("seasonal_theta", 0.8))
        ]
        assert np.sum(grid["probability"], axis=1) @ grid["theta"] == pytest.approx(fit.parameters["theta"])
        assert np.diff(intervals["theta"])[0] == pytest.approx(2 * 1.96 * np.sqrt(0.64 / 575), rel=0.2)
    assert np.mean(hits) >= 0.85
    assert "posterior_grid" not in forecast("sarima", history, season="P1D", estimator="bayesian")[0].diagnostics


def test_a_diverged_estimator_is_reported_and_replaced():
    load = simulated_sarima(2000, 24) + 20 * np.sin(np.arange(2000) * 2.9)
    fit, _ = forecast("sarima", hourly(load), season="P1D", estimator="moments")
    assert fit.diagnostics["estimator"] == "mle"
    assert fit.diagnostics["diverged"][0]["estimator"] == "moments"
    assert codes(fit) == ["estimator_diverged"]


@pytest.mark.parametrize("estimator", ["mle", "least_squares"])
def test_gaps_leave_the_estimates_near_the_truth(estimator):
    load = simulated_sarima(20_000, 48, 0.6, 0.7)
    load[np.random.default_rng(1).random(len(load)) < 0.05] = np.nan
    load[5000:5300] = np.nan
    fit, _ = forecast("sarima", hourly(load), season="P2D", estimator=estimator)
    assert_allclose(estimates(fit), [0.6, 0.7, 4], rtol=0.07)


def test_missing_last_readings_lengthen_the_lead():
    load = simulated_sarima(2000, 168)
    fit, whole = forecast("sarima", hourly(load), 30)
    late = predict(fit, History(np.append(load, [np.nan] * 6), MONDAY_S + 6 * 3600, 3600), 24)
    assert_allclose([late.mean, late.std], [whole.mean[6:], whole.std[6:]])
    assert codes(late) == ["stale_history"]


def test_calibration_leaves_a_true_model_alone():
    fits = [forecast("sarima", hourly(simulated_sarima(2688, 168, seed=seed)))[0] for seed in range(20)]
    assert np.mean([fit.arrays["band_factors"] == 1 for fit in fits]) > 0.98


def test_calibration_mends_the_bands_of_a_wrong_model():
    load = np.convolve(np.random.default_rng(0).normal(size=8000), 0.8 ** np.arange(40), "valid")

    def error_over_std(calibrate):
        fit, _ = forecast("sarima", hourly(load[:3000]), calibrate=calibrate)
        ahead = {at: predict(fit, hourly(load[at - 3000 : at]), 24) for at in range(3000, 7900, 17)}
        return np.std([(load[at + 23] - found.mean[-1]) / found.std[-1] for at, found in ahead.items()])

    assert error_over_std(calibrate=False) < 0.6
    assert error_over_std(calibrate=True) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("scale", [1e-6, 1e6, -1])
def test_units_and_sign_do_not_matter(estimator, scale):
    load = simulated_sarima(3000, 24, 0.4, 0.5)
    plain, scaled = (forecast("sarima", hourly(load * by), season="P1D", estimator=estimator)[1] for by in (1, scale))
    assert_allclose([scaled.mean / scale, scaled.std / abs(scale)], [plain.mean, plain.std], rtol=1e-5)


def test_refusals_say_what_is_wrong():
    with pytest.raises(NotEnoughHistoryError, match=r"needs 420 readings \(P17DT12H\).* has 100 "):
        forecast("sarima", hourly(simulated_sarima(100, 24)))
    for season in ("PT90M", "PT1H"):
        with pytest.raises(InvalidInputError, match="multiple of the resolution PT1H"):
            forecast("sarima", hourly(simulated_sarima(1000, 24)), season=season)
