"""Weather forecasts with known errors, corrected going forward in time."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.weather import OBSERVED, VARIABLES, WeatherPoints
from app.forecasting.weather_errors.expectation import expected_weather
from app.forecasting.weather_errors.learning import learn_weather_errors

START_S = 20_000 * DAY_S
DAYS = 170
TEMPERATURE, SUN, WIND = "temperature_c", "irradiance_wm2", "wind_speed_ms"
CLOCK = np.arange(DAYS * 24) % 24 + 0.5


def wander(seed, memory_h):
    kept = np.exp(-1 / memory_h)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(seed).normal(size=DAYS * 24))


def temperature(seed=0):
    return 10 + 4 * np.cos((CLOCK - 15) * np.pi / 12) + 3 * wander(seed, 48)


def sunshine(seed=0):
    return 900 * np.sin((CLOCK - 6) * np.pi / 12).clip(0) * (0.65 + 0.25 * wander(seed, 10)).clip(0.1, 1)


TRUTH = temperature()


@dataclass(frozen=True)
class Station:
    """Issues a version each midnight, which says `foreseen` for the leads [first_lead_h, reach_h)."""

    truth: np.ndarray
    foreseen: np.ndarray
    name: str = TEMPERATURE
    first_day: int = 0
    first_lead_h: int = 0
    reach_h: int = 72

    def points(self, observed_until_h, issued_until_h):
        issues_h = np.arange(self.first_day * 24, issued_until_h + 1, 24)
        leads_h = np.arange(self.first_lead_h, self.reach_h)
        hours, seen = (issues_h[:, None] + leads_h).ravel(), np.arange(observed_until_h)
        return WeatherPoints(
            START_S + HOUR_S * np.append(seen, hours),
            np.full(len(seen) + len(hours), HOUR_S),
            np.append(np.full(len(seen), OBSERVED), START_S + HOUR_S * issues_h.repeat(len(leads_h))),
            np.append(self.truth[seen], self.foreseen[hours]),
        )

    def history(self, origin_h, steps=48, step_s=HOUR_S):
        return history_of(self.name, self.points(origin_h, origin_h), START_S + origin_h * HOUR_S, steps, step_s)


def history_of(name, points, origin_s, steps, step_s=HOUR_S, as_of_s=None):
    known = points.known_at(as_of_s or origin_s, origin_s - step_s, 1 + steps, step_s)
    return History(
        np.ones(1), origin_s, step_s, weather={name: known}, weather_points={name: points}, weather_as_of_s=as_of_s
    )


def learn(history, name=TEMPERATURE, steps=48):
    return {key: values.astype(np.float32) for key, values in learn_weather_errors(history, [name], steps).items()}


def expect(history, name=TEMPERATURE, steps=48, learnt=None):
    return expected_weather(learnt or learn(history, name, steps), history, [name], steps)[name]


def replay(station, steps=48, step_s=HOUR_S):
    """Errors and deviations by origin and step, over twelve weeks with a lesson each."""
    errors, stds, hours = [], [], step_s // HOUR_S
    for day in range(70, 154):
        origin_h = day * 24 + day * 7 % 24 // hours * hours
        history = station.history(origin_h, steps, step_s)
        if day % 7 == 0:
            learnt = learn(history, station.name, steps)
        expected = expect(history, station.name, steps, learnt)
        errors.append(station.truth[origin_h:][: steps * hours].reshape(steps, -1).mean(axis=1) - expected.values)
        stds.append(expected.std)
    return np.array(errors), np.array(stds)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def cover(errors, stds):
    return np.mean(np.abs(errors[stds > 0]) <= 1.645 * stds[stds > 0])


def test_a_bias_and_a_cycle_that_runs_early_are_taken_out():
    station = Station(TRUTH, np.roll(TRUTH, -2) + 3 + 0.5 * wander(1, 6))
    errors, stds = replay(station)
    assert rms(station.foreseen - TRUTH) > 3.3
    assert rms(errors) < 0.6
    assert 0.85 < cover(errors, stds) < 0.95


def test_the_latest_error_corrects_the_first_hours():
    errors, stds = replay(Station(TRUTH, TRUTH + wander(2, 12)))
    assert rms(errors[:, 0]) < 0.48  # the best possible is 0.39, and 1 uncorrected
    assert rms(errors[:, 24:]) < 1.05
    assert stds[:, 0].mean() < 0.6 * stds[:, -1].mean()
    assert 0.85 < cover(errors, stds) < 0.95


def test_useless_versions_give_what_observations_alone_do():
    useless, stds = replay(Station(TRUTH, temperature(seed=9)))
    alone, alone_stds = replay(Station(TRUTH, TRUTH, first_day=DAYS))
    assert rms(useless) < 1.06 * rms(alone)
    assert 0.84 < cover(useless, stds) < 0.96
    assert 0.84 < cover(alone, alone_stds) < 0.96


def test_perfect_versions_are_left_alone_and_trusted():
    errors, stds = replay(Station(TRUTH, TRUTH))
    assert np.abs(errors).max() < 1e-9
    assert stds.max() < 0.1


def test_a_first_version_comes_as_it_is_with_the_usual_error():
    station = Station(TRUTH, TRUTH + 5, first_day=30)
    expected = expect(station.history(30 * 24))
    np.testing.assert_allclose(expected.values, station.foreseen[30 * 24 :][:48])
    np.testing.assert_allclose(expected.std[[0, 24, 47]], [1.2, 1.5, 1.8], atol=0.02)


def test_versions_without_observations_come_as_they_are_and_fade_into_their_own_shape():
    points = Station(TRUTH, TRUTH, reach_h=24).points(0, 40 * 24)
    expected = expect(history_of(TEMPERATURE, points, START_S + 40 * DAY_S, 240), steps=240)
    np.testing.assert_allclose(expected.values[:24], TRUTH[40 * 24 :][:24])
    assert np.corrcoef(expected.values[-24:], np.cos((CLOCK[:24] - 15) * np.pi / 12))[0, 1] > 0.95
    assert 1.1 < expected.std[0] < 1.3 < 2.4 < expected.std[-1] < 4.5


def test_irradiance_errs_by_day_only():
    truth = sunshine()
    station = Station(truth, (truth * (1.2 + 0.2 * wander(3, 12))).clip(0), SUN, reach_h=48)
    errors, stds = replay(station, steps=72)
    assert rms(errors[:, :24]) < 0.65 * rms(station.foreseen - truth)
    assert 0.84 < cover(errors, stds) < 0.96
    expected, night = expect(station.history(2400, 72), SUN, 72), truth[2400:2472] < 1e-6
    assert not expected.values[night].any()
    assert expected.std[night].max() < 1e-6 < expected.std[~night].min()


def test_daily_means_have_honest_deviations():
    errors, stds = replay(Station(TRUTH, TRUTH + 1.5 * wander(4, 12)), steps=5, step_s=DAY_S)
    assert 0.82 < cover(errors[:, :3], stds[:, :3]) < 0.97
    assert 0.78 < cover(errors[:, 3:], stds[:, 3:]) < 0.97


def test_there_is_no_edge_where_a_version_ends():
    smooth = np.convolve(TRUTH, np.ones(5) / 5, "same")
    station, steps = Station(smooth, smooth + wander(5, 24), reach_h=36), 14 * 96
    history = station.history(2400, steps, 900)
    learnt = learn(history, steps=steps)
    expected = expect(history, steps=steps, learnt=learnt)
    assert np.abs(np.diff(expected.values[35 * 4 :])).max() < 0.5  # the daily cycle alone moves by 0.26
    assert np.abs(np.diff(expected.std)).max() < 0.12
    assert 2.4 < expected.std[-96:].mean() < 4  # the spells' deviation is 3

    longer = expect(replace(station, reach_h=47).history(2400, steps, 900), steps=steps, learnt=learnt)
    np.testing.assert_allclose(expected.std[: 33 * 4], longer.std[: 33 * 4])
    np.testing.assert_allclose(expected.values[: 33 * 4], longer.values[: 33 * 4], atol=1e-6)


def test_a_hole_before_a_version_is_bridged_from_both_sides():
    station = Station(TRUTH, TRUTH + 6 * (np.arange(len(TRUTH)) > 2400), first_day=100, first_lead_h=16)
    expected = expect(station.history(2400))
    np.testing.assert_allclose(expected.values[16:], station.foreseen[2416:2448])
    assert abs(expected.values[0] - TRUTH[2399]) < 1.5
    assert abs(expected.values[15] - expected.values[16]) < 1.5
    assert np.abs(np.diff(expected.std)).max() < 0.4


def test_a_biased_version_joins_the_last_observation_between_the_hours():
    expected = expect(Station(TRUTH, TRUTH + 5).history(2400, 96, 900), steps=96)
    between = np.interp(2400 + (np.arange(96) + 0.5) / 4, np.arange(len(TRUTH)) + 0.5, TRUTH)
    np.testing.assert_allclose(expected.values, between, atol=0.1)


def test_a_version_keeps_its_detail_within_the_hour():
    station = Station(TRUTH, TRUTH + 3)
    history = station.history(2400, 96, 900)
    ripple = np.append(0, np.resize([0.5, -0.5], 96))
    rippled = replace(history, weather={TEMPERATURE: history.weather[TEMPERATURE] + ripple})
    np.testing.assert_allclose(expect(rippled, steps=96).values[2:] - expect(history, steps=96).values[2:], ripple[3:])


@pytest.mark.parametrize("has_points", [True, False])
def test_observations_pass_unchanged(has_points):
    points, origin_s = Station(TRUTH, TRUTH, first_day=DAYS).points(2430, 0), START_S + 2400 * HOUR_S
    history = History(np.ones(2400), origin_s, HOUR_S, weather={TEMPERATURE: TRUTH[:2430]})
    expected = expect(replace(history, weather_points={TEMPERATURE: points}) if has_points else history)
    assert np.array_equal(expected.values[:30], TRUTH[2400:2430])
    assert not expected.std[:30].any()
    assert expected.std[30:].min() > 0
    assert abs(expected.values[30] - TRUTH[2429]) < 1.5


def test_with_late_readings_the_newer_observations_and_versions_count():
    station = Station(TRUTH, TRUTH + wander(6, 12))
    late = history_of(
        TEMPERATURE, station.points(2403, 2403), START_S + 2383 * HOUR_S, 48, HOUR_S, START_S + 2403 * HOUR_S
    )
    expected, timely = expect(late), expect(station.history(2403))
    assert np.array_equal(expected.values[:20], TRUTH[2383:2403])
    assert not expected.std[:20].any()
    np.testing.assert_allclose(expected.values[20:], timely.values[:28], atol=0.02)
    np.testing.assert_allclose(expected.std[20:], timely.std[:28], atol=0.02)


def test_a_bias_is_still_known_when_observations_stopped_two_weeks_ago():
    station = Station(TRUTH, TRUTH + 5 + 0.3 * wander(10, 12))
    stale = history_of(TEMPERATURE, station.points(2400 - 14 * 24, 2400), START_S + 2400 * HOUR_S, 48)
    assert rms(expect(stale).values - TRUTH[2400:2448]) < 1


def test_nothing_leaks_from_the_time_of_asking_on():
    station = Station(TRUTH, TRUTH + 1 + wander(7, 12))
    honest = station.history(2407)
    later = replace(station, truth=TRUTH + 20 * (np.arange(len(TRUTH)) >= 2407)).points(3000, 3000)
    leaky = history_of(TEMPERATURE, later, honest.origin_s, 48)
    for key, values in learn(honest).items():
        assert key.startswith("weather_")
        assert np.array_equal(values, learn(leaky)[key])
    assert np.array_equal(expect(honest).values, expect(leaky).values)
    assert np.array_equal(expect(honest).std, expect(leaky).std)


def test_a_variable_that_has_gone_takes_the_shape_that_was_learnt():
    history = Station(TRUTH, TRUTH).history(2400)
    expected = expect(replace(history, weather={}, weather_points={}), learnt=learn(history))
    np.testing.assert_allclose(expected.values[:24], TRUTH[1920:2400].reshape(-1, 24).mean(axis=0), atol=1.5)
    assert 2.2 < expected.std.min() <= expected.std.max() < 4.5


RESOLUTIONS_S = st.sampled_from([60, 900, 1800, HOUR_S, 3 * HOUR_S, DAY_S])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(VARIABLES),
    step_s=RESOLUTIONS_S,
    observed_s=RESOLUTIONS_S,
    version_s=RESOLUTIONS_S,
    is_spot=st.booleans(),
    days=st.sampled_from([0, 1, 3, 12, 45]),
    versions=st.integers(0, 30),
    lost=st.sampled_from([0, 0.1, 0.6, 1]),
    seed=st.integers(0, 1000),
)
def test_any_holes_and_resolutions_give_physical_weather(
    name, step_s, observed_s, version_s, is_spot, days, versions, lost, seed
):
    rng, truth = np.random.default_rng(seed), {SUN: sunshine(), WIND: (2 + 2 * wander(8, 12)).clip(0)}.get(name, TRUTH)
    origin_s = START_S + 60 * DAY_S + int(rng.integers(DAY_S // step_s)) * step_s
    as_of_s = origin_s + int(rng.choice([0, rng.integers(DAY_S)]))
    steps = int(rng.integers(1, min(14 * DAY_S // step_s, 3000) + 1))
    parts = [
        (np.arange(origin_s - days * DAY_S, origin_s + rng.integers(-9, 9) * 7200, observed_s), observed_s, OBSERVED)
    ]
    for issued_s in as_of_s - rng.integers(0, (days + 1) * DAY_S, versions):
        first_s = issued_s + rng.integers(-3, 20) * HOUR_S
        parts.append((np.arange(first_s, first_s + rng.integers(1, 100) * HOUR_S, version_s), version_s, issued_s))
    time_s = np.concatenate([times for times, _, _ in parts])
    span_s, issued_s = (np.concatenate([np.full(len(part[0]), part[at]) for part in parts]) for at in (1, 2))
    hours = (time_s - START_S) // HOUR_S
    value = truth[hours] * np.where(issued_s == OBSERVED, 1, rng.uniform(0.7, 1.3, len(hours)))
    kept = rng.permutation(np.flatnonzero(rng.random(DAYS * 3)[hours // 8] >= lost))
    points = WeatherPoints(time_s[kept], span_s[kept] * (not is_spot), issued_s[kept], value[kept])

    expected = expect(history_of(name, points, origin_s, steps, step_s, as_of_s), name, steps)
    assert expected.values.shape == expected.std.shape == (steps,)
    low, high, widest = {SUN: (0, 1400, 1500), WIND: (0, 25, 12)}.get(name, (-25, 50, 20))
    assert low <= expected.values.min() <= expected.values.max() <= high
    assert 0 <= expected.std.min() <= expected.std.max() <= widest
