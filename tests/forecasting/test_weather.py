import numpy as np
import pytest

from app.forecasting.weather import OBSERVED, WeatherPoints

HOUR = 3600
NAN = np.nan


def station(*blocks):
    """Blocks are (first hour, hours a point, hour of issue or None, values)."""
    rows = [
        (int((first + span * place) * HOUR), int(span * HOUR), OBSERVED if issued is None else issued * HOUR, value)
        for first, span, issued, values in blocks
        for place, value in enumerate(values)
    ]
    return WeatherPoints(*(np.array(column) for column in zip(*rows, strict=True)))


def hourly(points, origin, count):
    return points.known_at(origin * HOUR, 0, count, HOUR).tolist()


def test_finer_weather_is_averaged():
    assert hourly(station((0, 0.25, None, [0.0, 0, 0, 8, 1, 1, 1, 1])), 0, 2) == [2, 1]


def test_coarser_weather_is_interpolated_between_middles_and_ends_with_its_span():
    assert hourly(station((0, 3, None, [0.0, 3])), 0, 7) == pytest.approx([0, 0, 1, 2, 3, 3, NAN], nan_ok=True)


def test_short_holes_are_bridged_and_long_ones_stay():
    values = hourly(station((0, 1, None, [0.0]), (4, 1, None, [4.0]), (12, 1, None, [9.0])), 0, 13)
    assert values == pytest.approx([0, 1, 2, 3, 4] + [NAN] * 7 + [9], nan_ok=True)


def test_an_origin_sees_the_newest_version_issued_up_to_it():
    points = station((0, 1, 1, [1.0] * 8), (4, 1, 3, [3.0] * 2))
    assert np.isnan(hourly(points, 0, 8)).all()
    assert hourly(points, 2, 8) == [1] * 8
    assert hourly(points, 3, 8) == [1, 1, 1, 1, 3, 3, 1, 1]


def test_observations_win_before_the_origin_and_versions_from_it_on():
    assert hourly(station((0, 1, None, [5.0] * 6), (0, 1, 0, [1.0] * 4)), 2, 6) == [5, 5, 1, 1, 5, 5]


def test_versions_on_grids_of_their_own_are_ranked_alike():
    assert hourly(station((0, 1, 0, [1.0] * 4), (1.25, 1, 1, [7.0] * 4)), 1, 5) == [1, 5.8, 7, 7, 7]


def test_observed_first_keeps_versions_only_where_nothing_was_observed():
    points = station((1, 1, None, [5.0] * 2), (0, 1, 0, [1.0] * 4))
    assert hourly(points.observed_first(), 0, 4) == [1, 5, 5, 1]
    assert points.observed_first().foreknown_at(0, 4, HOUR).tolist() == [False, True, True, False]
    assert not points.foreknown_at(0, 4, HOUR).any()


def test_a_coarse_new_version_hides_a_fine_old_one():
    assert hourly(station((0, 1, 0, [1.0] * 6), (0, 3, 1, [7.0, 7.0])), 1, 6) == [7] * 6
