"""Paths against processes whose joint distribution is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from app.core.times import DAY_S, HOUR_S
from app.forecasting.catalog import MODELS
from app.forecasting.paths.distribution import Distribution
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.paths.spans import chance_of_any, local_days, peak_quantiles
from app.forecasting.prediction import Prediction
from tests.forecasting.simulation import MONDAY_S, forecast, hourly, instant

STANDARD = Distribution.of(Prediction.gaussian(np.zeros(24), np.ones(24)))


def drift(seed, kept, size=91 * 24):
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(seed).normal(size=size))


def past(errors, days_old=0):
    return PastErrors.of(errors[: len(errors) - 24 * days_old], MONDAY_S - days_old * DAY_S, HOUR_S)


@pytest.mark.parametrize("kept", [0, 0.6, 0.9])
def test_errors_last_as_long_as_those_of_an_autoregression(kept):
    leads = np.arange(24)
    std = np.sqrt(1 - kept ** (2 * leads + 2))
    covariance = kept ** np.abs(leads - leads[:, None]) * std[np.minimum(leads, leads[:, None])] ** 2
    distribution = Distribution.of(Prediction.gaussian(np.zeros(24), std))
    paths = np.vstack([distribution.paths(past(drift(seed, kept)), MONDAY_S) for seed in range(5)])
    assert paths.sum(axis=1).std() == pytest.approx(np.sqrt(covariance.sum()), rel=0.15)
    truth = np.random.default_rng(0).multivariate_normal(np.zeros(24), covariance, 20_000).max(axis=1)
    assert np.quantile(paths.max(axis=1), 0.9) == pytest.approx(np.quantile(truth, 0.9), rel=0.12)


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.9])
def test_paths_of_two_series_move_together_as_their_errors_did_though_fitted_days_apart(correlation):
    one = drift(1, 0.7)
    other = correlation * one + np.sqrt(1 - correlation**2) * drift(2, 0.7)
    paths = [STANDARD.paths(each, MONDAY_S).ravel() for each in (past(one), past(other, days_old=3))]
    assert np.corrcoef(paths)[0, 1] == pytest.approx(correlation, abs=0.1)


def test_an_error_of_the_weather_moves_heating_and_cooling_apart():
    def paths(seed, share):
        shares = np.outer([share, 0, 0], np.ones(24))
        prediction = Prediction.gaussian(np.zeros(24), np.ones(24))
        distribution = Distribution.of(Prediction(**vars(prediction) | {"weather_shares": shares}))
        return distribution.paths(past(drift(seed, 0)), MONDAY_S).ravel()

    assert np.corrcoef(paths(1, 0.8), paths(2, -0.8))[0, 1] == pytest.approx(-0.64, abs=0.08)


def test_the_errors_of_a_sum_add_up_across_resolutions():
    fine, coarse = drift(3, 0.9, 4 * 240), drift(4, 0.5, 240)
    parts = [(PastErrors.of(fine, MONDAY_S, 900), 2.0), (PastErrors.of(coarse, MONDAY_S, HOUR_S), -1.0)]
    total = PastErrors.of_sum(parts, HOUR_S)
    assert total.unit * total.codes == pytest.approx(2 * fine.reshape(-1, 4).mean(axis=1) - coarse, abs=0.25)


@given(
    days=st.sampled_from([0, 0.5, 2, 9, 30, 120]),
    step_s=st.sampled_from([300, 3600, 28_800, DAY_S]),
    steps=st.integers(1, 60),
    late_steps=st.integers(-50, 500),
    seed=st.integers(0, 99),
)
def test_any_record_gives_paths_that_follow_the_quantiles(days, step_s, steps, late_steps, seed):
    random = np.random.default_rng(seed)
    errors = random.normal(size=int(days * DAY_S / step_s))
    errors[random.random(len(errors)) < 0.2] = np.nan
    record, origin_s = PastErrors.of(errors, MONDAY_S, step_s), MONDAY_S + late_steps * step_s
    prediction = Prediction.gaussian(random.normal(0, 50, steps), random.uniform(1, 9, steps))
    paths = Distribution.of(prediction).paths(record, origin_s, 1000)
    for level, quantile in zip((0.05, 0.5, 0.9), prediction.at_levels([0.05, 0.5, 0.9]), strict=True):
        assert np.abs((paths < quantile).mean(axis=0) - level).max() < 0.06
    np.testing.assert_array_equal(Distribution.of(prediction).paths(record, origin_s, 7)[:7], paths[:7])


@pytest.mark.parametrize("model", [name for name, spec in MODELS.items() if not spec.is_joint])
def test_every_model_has_paths_within_its_bands(model):
    load = 100 + 30 * np.sin(np.arange(35 * 24) * np.pi / 12) + 4 * drift(5, 0.8, 35 * 24)
    fit, prediction = forecast(model, hourly(load, nominal=130.0))
    paths = Distribution.of(prediction).paths(fit.past_errors, MONDAY_S)
    low, high = prediction.at_levels([0.05, 0.95])
    assert np.mean((low <= paths) & (paths <= high)) == pytest.approx(0.9, abs=0.025)
    assert np.corrcoef(paths[:, 10], paths[:, 11])[0, 1] > 0.5


def test_a_load_that_was_never_negative_has_no_negative_path():
    load = np.random.default_rng(6).gamma(0.3, 2, 40 * 24)
    fit, prediction = forecast("auto", hourly(load))
    assert Distribution.of(prediction).paths(fit.past_errors, MONDAY_S, 1000).min() >= 0


def test_few_paths_cannot_put_a_span_below_one_of_its_steps():
    assert chance_of_any(np.zeros(200, dtype=bool), np.array([0.001, 0.002])) == 0.002
    assert chance_of_any(np.ones(200, dtype=bool), np.array([0.1, 0.2])) == 0.3
    assert peak_quantiles(np.arange(200.0), np.array([[0, 250.0]]), [0.999]) == [250]


@pytest.mark.parametrize(
    ("start", "zone", "sizes"),
    [
        ("2026-03-28T23:00Z", "Europe/Amsterdam", [92, 96, 4]),
        ("2026-10-24T22:00Z", "Europe/Amsterdam", [100, 92]),
        ("2026-01-01T18:15Z", "Asia/Kathmandu", [96, 96]),
    ],
)
def test_local_days_follow_the_clock(start, zone, sizes):
    days = local_days(instant(start), 900, 192, zone)
    assert [steps.stop - steps.start for _, steps, _ in days] == sizes
    assert days[0][2]
    assert days[-1][2] == (sizes[-1] == 96)
