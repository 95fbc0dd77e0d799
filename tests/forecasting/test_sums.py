from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from app.core.overlaps import Overlaps
from app.core.times import DAY_S, HOUR_S
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.paths.sums import Part, summed
from app.forecasting.prediction import Prediction

ORIGIN_S = 20_000 * DAY_S


def part(seed, std=1.0, factor=1.0, mean=100.0):
    past = PastErrors.of(np.random.default_rng(seed).normal(size=91 * 24), ORIGIN_S, HOUR_S)
    return Part(Prediction.gaussian(np.full(24, mean), np.full(24, std)), past, ORIGIN_S, HOUR_S, factor)


@pytest.mark.parametrize(
    ("parts", "std"),
    [
        ([part(0, 3), part(1, 4)], 5),
        ([part(0, 3), part(0, 4)], 7),
        ([part(0, 3), part(0, 4, factor=-0.5)], 1),
    ],
    ids=["independent", "alike", "opposed"],
)
def test_the_spread_is_that_of_a_sum_of_normal_errors(parts, std):
    total, _ = summed(parts, ORIGIN_S, HOUR_S, 24)
    assert (total.mean == sum(100 * each.factor for each in parts)).all()
    assert total.std.mean() == pytest.approx(std, rel=0.05)
    lowest, low, high, highest = (total.at_levels([0.001, 0.05, 0.95, 0.999]) - total.mean).mean(axis=1)
    assert [-low, high] == pytest.approx([std * ndtri(0.95)] * 2, rel=0.1)
    # Paths are calm or wild together, so the far tails may be heavier than normal ones.
    for reach in (-lowest, highest):
        assert 0.9 * std <= reach / ndtri(0.999) <= 1.001 * sum(abs(it.factor) * it.prediction.std[0] for it in parts)
    assert (np.diff(total.quantiles, axis=0) >= 0).all()


@pytest.mark.parametrize(("old", "new"), [(15, 60), (60, 15), (20, 30), (45, 10), (30, 30)])
def test_another_grid_gets_the_mean_of_its_minutes(old, new):
    values = np.random.default_rng(0).normal(size=60)
    values[5] = np.nan
    expected = np.repeat(values, old)[new : 13 * new].reshape(12, new).mean(axis=1)
    np.testing.assert_allclose(Overlaps.of(0, old, range(new, 13 * new, new)).means(values), expected)


def test_a_coarser_part_starts_before_the_sum():
    hourly = replace(part(0), prediction=Prediction.gaussian(np.arange(24.0), np.zeros(24)))
    total, past = summed([hourly], ORIGIN_S + 2700, 900, 6)
    assert total.mean.tolist() == [0, 1, 1, 1, 1, 2]
    np.testing.assert_allclose(total.quantiles, np.tile(total.mean, (len(total.scores), 1)), atol=1e-12)
    assert past.step_s == 900


def test_the_weathers_share_adds_up():
    shares = np.zeros((3, 24))
    shares[0] = 0.6
    parts = [replace(it, prediction=replace(it.prediction, weather_shares=shares)) for it in (part(0), part(1))]
    total, _ = summed(parts, ORIGIN_S, HOUR_S, 24)
    assert total.weather_shares[0].mean() == pytest.approx(1.2 / np.sqrt(1.2**2 + 2 * 0.8**2), rel=0.05)
