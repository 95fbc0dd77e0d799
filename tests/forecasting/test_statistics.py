import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa import stattools

from app.forecasting.statistics import acf, adf, kpss, pacf


def simulated(phi, size):
    return 50 + lfilter([1, 0.4], [1, -phi], np.random.default_rng(size).normal(size=size))


@pytest.mark.parametrize(("phi", "size"), [(0.5, 30), (-0.6, 200), (0.9, 672), (1.0, 500), (1.0, 5000), (1.005, 300)])
def test_agrees_with_statsmodels(phi, size):
    values = simulated(phi, size)
    np.testing.assert_allclose(acf(values, 12), stattools.acf(values, nlags=12), atol=1e-10)
    np.testing.assert_allclose(pacf(values, 12), stattools.pacf(values, nlags=12, method="ywm"), atol=1e-8)
    for ours, oracle in ((adf, stattools.adfuller), (kpss, stattools.kpss)):
        with warnings.catch_warnings(action="ignore"):  # its KPSS warns at the ends of the table
            expected = tuple(oracle(values))[:3]
        for scale in (1, 1e-200, 1e200):
            found = ours(values * scale)
            assert (found.statistic, found.p_value, found.lags) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("phi", "stationary"), [(0.3, True), (1.0, False)])
def test_gaps_keep_their_place(phi, stationary):
    values = simulated(phi, 3000)
    values[np.random.default_rng(1).random(3000) < 0.2] = np.nan
    np.testing.assert_allclose(acf(values, 9), stattools.acf(values, nlags=9, missing="conservative"), atol=1e-10)
    assert adf(values).stationary is kpss(values).stationary is stationary


@pytest.mark.parametrize("values", [[], [1.0], [np.nan] * 50, [0.0] * 50, [0.1] * 50])
def test_nothing_is_said_of_too_little(values):
    values = np.array(values)
    assert acf(values, 3).tolist() == pacf(values, 3).tolist() == [1, 0, 0, 0]
    assert adf(values) is kpss(values) is None


@pytest.mark.parametrize("pattern", [np.arange(200), [0, 1] * 100, [0] * 199 + [1], [1, np.nan, 2, np.nan] * 50])
def test_exact_patterns_give_no_nan(pattern):
    values = np.array(pattern, dtype=float)
    assert np.abs(pacf(values, 300)).max() <= 1
    assert all(test is None or np.isfinite(test.statistic) for test in (adf(values), kpss(values)))
