import numpy as np
import pytest

from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.seen_weather import SeenWeather
from app.forecasting.sources import Sources
from app.forecasting.weather import OBSERVED, WeatherPoints

HOURS = np.arange(70 * 24)
SUN = 800 * np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0) * np.random.default_rng(0).uniform(0.4, 1, len(HOURS))
ORIGIN_S = 60 * DAY_S


def history(values, origin_s=ORIGIN_S, step_s=HOUR_S, issued_s=OBSERVED, as_of_s=None):
    points = WeatherPoints(HOURS * HOUR_S, np.full(len(HOURS), HOUR_S), np.full(len(HOURS), issued_s), values)
    whole = History(np.ones(70 * DAY_S // step_s), 70 * DAY_S, step_s)
    return Sources(whole, {"irradiance_wm2": points}).history_at(origin_s, 40 * DAY_S, 1, as_of_s)


@pytest.mark.parametrize("step_s", [300, HOUR_S, 4 * HOUR_S, DAY_S])
def test_a_window_that_moves_on_is_no_correction(step_s):
    seen = SeenWeather.of(history(SUN, step_s=step_s))
    for later_s in (ORIGIN_S, ORIGIN_S + step_s, ORIGIN_S + 6 * DAY_S + step_s):
        assert not seen.was_corrected(history(SUN, later_s, step_s), ORIGIN_S)
        assert seen.was_corrected(history(2 * SUN, later_s, step_s), ORIGIN_S)


def test_a_corrected_time_zone_is_material():
    assert SeenWeather.of(history(SUN)).was_corrected(history(np.roll(SUN, 1)), ORIGIN_S)


def test_the_age_of_a_correction_counts_from_the_origin_of_the_fit():
    corrected = SUN + 500 * (HOURS >= 58 * 24)
    assert not SeenWeather.of(history(SUN)).was_corrected(history(corrected, ORIGIN_S + 6 * DAY_S), ORIGIN_S)


@pytest.mark.parametrize(("issued_s", "is_ahead"), [(OBSERVED, False), (ORIGIN_S, False), (ORIGIN_S + 1, True)])
def test_a_live_fit_is_withheld_only_from_origins_before_a_version_that_it_saw(issued_s, is_ahead):
    seen = SeenWeather.of(history(SUN, issued_s=issued_s, as_of_s=ORIGIN_S + DAY_S))
    assert seen.lies_ahead_of(history(SUN, issued_s=issued_s)) == is_ahead
    assert not seen.lies_ahead_of(history(SUN, ORIGIN_S + HOUR_S, issued_s=issued_s))
