"""The kernels behind the regressions' inputs, against pandas, scipy and plain numpy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

from app.forecasting.kernels.day_tables import completed, fill_gaps, put_earlier_load, slot_means
from app.forecasting.kernels.errors import least_shares, recent_errors
from app.forecasting.regression.weather_inputs import WEATHER_INPUTS
from app.forecasting.weather import OBSERVED, WeatherPoints

SEEDS = range(4)


def gapped(seed, *shape):
    random = np.random.default_rng(seed)
    return np.where(random.random(shape) < 0.2 * seed, np.nan, random.normal(size=shape))


@pytest.mark.parametrize("seed", SEEDS)
def test_gaps_are_skipped_and_filled_as_pandas_does(seed):
    table = gapped(seed, 20, 6)
    assert_allclose(slot_means(table.ravel(), 6), pd.DataFrame(table).mean(axis=1))
    is_workday = np.arange(20) % 7 < 5
    usual = pd.DataFrame(table).groupby(is_workday).transform(lambda it: it.rolling(4, 1).mean()).ffill()
    usual = pd.Series(usual.to_numpy().ravel()).ffill().fillna(0).to_numpy().reshape(20, 6)
    assert_allclose(completed(table, is_workday, 4), np.where(np.isnan(table), usual, table))
    expected = pd.Series(pd.DataFrame(table).ffill().to_numpy().ravel()).ffill().fillna(7)
    fill_gaps(table, 7.0)
    assert_array_equal(table.ravel(), expected)


def test_earlier_load_is_mixed_and_averaged_from_a_day_ago():
    random = np.random.default_rng(0)
    load, mixes, inputs = random.normal(size=(9, 16)), random.random((9, 2, 3)), np.empty((16, 9, 4))
    put_earlier_load(load, mixes, inputs)
    assert_allclose(inputs[:, 5, :2].T, mixes[5] @ load[[4, 3, 2]])
    for column, slots in ((2, 16), (3, 2)):
        means = pd.Series(load.ravel()).rolling(slots, 1).sum().shift(16).fillna(0) / slots
        assert_allclose(inputs[..., column].T.ravel(), means, atol=1e-12)


def test_temperature_is_smoothed_bent_and_lagged():
    table, inputs = np.random.default_rng(0).normal(13, 7, (12, 24)), np.empty((24, 12, 23))
    WEATHER_INPUTS["temperature_c"].put(table, inputs, 0)
    now, taps = (table.ravel() - 13) / 7, 0.5 ** (np.arange(97) / 16)
    slow = np.convolve(np.append(np.full(96, now[0]), now), taps / taps.sum(), "valid")
    fast, found_slow, cold = (inputs[..., column].T for column in (0, 1, 2))
    assert_allclose(found_slow.ravel(), slow, atol=1e-12)
    assert_allclose(cold, 2 * np.maximum((5 - 13) / 7 - fast, 0), atol=1e-12)
    assert_array_equal(inputs[:, 1:, 11:21], inputs[:, :-1, :10])
    assert_allclose(inputs[:, 10, 21], fast[3:10].mean(axis=0))


@pytest.mark.parametrize("seed", SEEDS)
def test_recent_errors_are_the_means_that_they_stand_for(seed):
    errors, origin, lead = gapped(seed, 48 * 20), 48 * 17 + 5, 70
    hints = recent_errors(errors, 48, np.array([100, origin]), np.array([[3, lead]]))[0, :, 1]
    sizes = pd.Series(np.abs(errors[:origin]))
    by_target = sizes.rolling(2, 1).mean()[origin - 48 + lead % 48 - 48 * np.arange(14)].mean()
    relative = by_target / (sizes[-14 * 48 :].mean() + 1e-3 * sizes.mean())
    jumps = pd.Series(errors[:origin]).diff().abs()[-6:].mean()
    expected = pd.Series([by_target, sizes[-48:].mean() * relative, sizes[-4:].mean(), jumps]).fillna(sizes.mean())
    assert_allclose(hints, expected)


@pytest.mark.parametrize("members", [1, 2, 6])
def test_the_least_shares_agree_with_scipy(members):
    random = np.random.default_rng(members)
    errors = random.normal(size=(200, members, 9)) + 2 * random.normal(size=(200, 1, 9)) * random.random((members, 1))
    moments, target = errors @ errors.transpose(0, 2, 1), np.append(np.zeros(9), 1)
    expected = np.array([nnls(np.vstack([it.T, np.ones(members)]), target)[0] for it in errors])
    assert_allclose(least_shares(moments), expected / expected.sum(axis=1, keepdims=True), atol=1e-8)


def test_series_that_begin_apart_share_their_weather_and_cannot_change_it():
    time_s = np.arange(100 * 24) * 3600
    points = WeatherPoints(time_s, np.full_like(time_s, 3600), np.full_like(time_s, OBSERVED), np.sin(time_s))
    longer, shorter = (points.known_at(time_s[-1], time_s[-hours], hours, 3600) for hours in (2000, 1900))
    assert np.shares_memory(longer, shorter)
    assert_allclose(shorter, points.value[-1900:])
    with pytest.raises(ValueError, match="read-only"):
        shorter[0] = 0
