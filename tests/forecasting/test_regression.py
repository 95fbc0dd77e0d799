"""auto, arx and narx, on simulated load whose noise is known."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.forecasting.calendar import Calendar
from app.forecasting.clock import LocalClock
from app.forecasting.engine import predict
from app.forecasting.history import History
from tests.forecasting.simulation import MONDAY_S, codes, forecast, instant

NOISE = 1.0
MODELS = [("auto", {}), ("arx", {}), ("narx", {}), ("narx", {"inputs": "basic"})]
each_model = pytest.mark.parametrize(("model", "options"), MODELS, ids=["auto", "arx", "narx", "basic"])


def simulated(days, step_s=3600, end_s=MONDAY_S, timezone="UTC", heating=2.0):
    """`days` of load, and its temperature."""
    random = np.random.default_rng(0)
    size = days * 86_400 // step_s
    clock = LocalClock.of_grid(end_s - size * step_s, size, step_s, timezone)
    temperature = np.interp(np.arange(size), np.linspace(0, size, days), random.normal(10, 5, days))
    shape = 20 * np.sin(2 * np.pi * clock.slots_of_day / clock.slots_per_day) - 10 * ((clock.days + 3) % 7 >= 5)
    load = 100 + shape + heating * np.maximum(16 - temperature, 0) + random.normal(0, NOISE, size)
    return History(load, end_s, step_s, timezone, weather={"temperature_c": temperature} if heating else {})


def split(whole, back, steps=24):
    """The history that ends `back` steps early, and the load that followed."""
    size = len(whole.load) - back
    weather = {name: values[: size + steps].copy() for name, values in whole.weather.items()}
    history = replace(whole, load=whole.load[:size].copy(), origin_s=whole.origin_s - back * whole.step_s)
    return replace(history, weather=weather), whole.load[size : size + steps]


def error(prediction, actual):
    return np.abs(prediction.mean - actual).mean()


def width(prediction):
    return np.diff(prediction.at_levels([0.05, 0.95]), axis=0)[0]


@each_model
def test_a_stored_fit_is_accurate_and_calibrated_from_any_origin(model, options):
    whole = simulated(120)
    fit, _ = forecast(model, split(whole, 500)[0], **options)
    assert sum(values.nbytes for values in fit.arrays.values()) < 50_000
    fit = replace(fit, parameters=json.loads(json.dumps(fit.parameters)))
    errors, inside = [], []
    for back in range(500, 24, -17):
        history, actual = split(whole, back)
        prediction = predict(fit, history, 24)
        low, high = prediction.at_levels([0.05, 0.95])
        errors.append(error(prediction, actual))
        inside.append((low <= actual) & (actual <= high))
        assert not prediction.wants_refit
        assert not prediction.warnings
    # The noise alone makes 0.8.
    assert np.mean(errors) < (1.25 if options else {"auto": 1.08, "arx": 1.15, "narx": 0.97}[model]) * NOISE
    assert 0.87 < np.mean(inside) < 0.96


@each_model
@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-6, 0), (1e6, 0), (1, -500)])
def test_the_forecast_follows_the_unit(model, options, factor, offset):
    history, _ = split(simulated(30), 24)
    _, expected = forecast(model, history, **options)
    _, scaled = forecast(model, replace(history, load=history.load * factor + offset), **options)
    assert_allclose(
        (scaled.quantiles - offset) / factor, expected.quantiles, rtol=0 if (factor, offset) == (1, 0) else 1e-4
    )


@each_model
def test_a_constant_forecasts_itself_whatever_the_weather(model, options):
    history, _ = split(simulated(30), 24)
    assert_array_equal(forecast(model, replace(history, load=np.full(29 * 24, -3.3)), **options)[1].quantiles, -3.3)


@each_model
@pytest.mark.parametrize("known", [0, 10])
def test_steps_without_weather_are_wider_and_named(model, options, known):
    history, actual = split(simulated(60), 24)
    fit, informed = forecast(model, history, **options)
    history.weather["temperature_c"][len(history.load) + known :] = np.nan
    blind = predict(fit, history, 24)
    assert codes(blind) == ["weather_missing"]
    assert not blind.wants_refit
    assert_allclose(blind.mean[: max(known - 1, 0)], informed.mean[: max(known - 1, 0)], rtol=1e-5)
    assert (width(blind)[known:] > width(informed)[known:]).all()
    assert error(blind, actual) < ({0: 9.3, 10: 2.9}[known] if options else 1.4) * NOISE
    assert codes(predict(fit, replace(history, weather={}), 24)) == ["weather_missing"]


def test_weather_that_arrives_asks_for_one_refit():
    history, _ = split(simulated(40), 24)
    fit, _ = forecast("auto", replace(history, weather={}))
    assert predict(fit, history, 24).wants_refit
    assert not forecast("auto", history)[1].wants_refit


def test_a_young_series_is_refitted_as_it_grows():
    whole = simulated(6, heating=0)
    fit, _ = forecast("auto", split(whole, 72)[0])
    assert [predict(fit, split(whole, back)[0], 24).wants_refit for back in (72, 60, 48)] == [False, False, True]


def test_a_variable_without_a_forecast_does_not_cost_the_others():
    history, _ = split(simulated(40), 24)
    wind = np.append(np.full(len(history.load), 3.0), np.full(24, np.nan))
    fit, prediction = forecast("auto", replace(history, weather={**history.weather, "wind_speed_ms": wind}))
    assert (codes(fit), codes(prediction), prediction.wants_refit) == (["weather_unused"], [], False)
    assert fit.parameters["weather"] == ["temperature_c"]
    assert_array_equal(prediction.quantiles, forecast("auto", history)[1].quantiles)


def test_weights_and_drivers_are_reported():
    fit, prediction = forecast("auto", split(simulated(60), 24)[0])
    assert_allclose(np.sum(list(fit.diagnostics["by_lead"]["weights"].values()), axis=0), 1, atol=0.005)
    assert prediction.diagnostics["weights"]["profile"] < 0.1  # it cannot see the temperature
    assert {driver["input"] for driver in prediction.diagnostics["drivers"][:2]} == {"temperature_c", "calendar"}


@pytest.mark.parametrize(
    ("days", "step_s", "steps", "most_error", "most_width"),
    [
        (3, 3600, 24, 0.88, 4.9),
        (3, 60, 1440, 1.05, 5.0),
        (20, 60, 1, 1.7, 5.5),
        (30, 300, 288, 0.93, 4.6),
        (60, 900, 1344, 0.95, 4.4),
        (1096, 3600, 168, 0.85, 4.1),
    ],
)
def test_any_resolution_history_and_horizon(days, step_s, steps, most_error, most_width):
    ahead_days = -(-steps * step_s // 86_400)
    whole = simulated(days + ahead_days, step_s, MONDAY_S - 2 * 86_400, heating=0)
    history, actual = split(whole, ahead_days * 86_400 // step_s, steps)
    fit, prediction = forecast("auto", history, steps)
    assert fit.model == "auto"
    assert error(prediction, actual) < most_error * NOISE
    assert 3 * NOISE < width(prediction).mean() < most_width * NOISE


@pytest.mark.parametrize("missing", [5, 72, 1000])
def test_missing_last_readings_keep_the_times_and_widen_the_bands(missing):
    whole = simulated(200, heating=0)
    wander = np.cumsum(np.random.default_rng(1).normal(0, 0.2, len(whole.load)))
    history, actual = split(replace(whole, load=whole.load + wander), 24)
    fit, fresh = forecast("auto", history)
    history.load[-missing:] = np.nan
    stale = predict(fit, history, 24)
    assert np.corrcoef(stale.mean, actual)[0, 1] > 0.995
    assert width(stale).mean() > width(fresh).mean()


def test_readings_that_ended_over_a_year_ago_still_give_a_forecast():
    history = simulated(4, heating=0)
    _, prediction = forecast("auto", replace(history, load=np.append(history.load, np.full(700 * 24, np.nan))))
    assert (np.abs(prediction.mean - 100) < 40).all()


@pytest.mark.parametrize("end", ["2026-03-30T00:00Z", "2026-10-26T00:00Z"])
def test_the_local_clock_is_followed_through_a_change(end):
    history, actual = split(simulated(60, 1800, instant(end), "Europe/London", heating=0), 60, 60)
    assert error(forecast("auto", history, 60)[1], actual) < NOISE


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("factor", [0.6, 1.4])
def test_a_lasting_step_is_followed_within_two_days(refit, factor):
    whole = simulated(100)
    fit, _ = forecast("auto", split(whole, 120)[0])
    whole.load[-72:] *= factor
    history, actual = split(whole, 24)
    prediction = forecast("auto", history)[1] if refit else predict(fit, history, 24)
    assert error(prediction, actual) < (0.034 if refit else 0.042) * actual.mean()
    assert prediction.wants_refit != refit


def test_special_days_are_learnt():
    whole = simulated(100, end_s=MONDAY_S - 3 * 86_400, heating=0)
    ago = [1, 16, 30, 45, 57, 72]
    for days in ago:
        whole.load.reshape(-1, 24)[-days] -= 30
    calendar = Calendar(special_days=tuple(date(2026, 5, 29) - timedelta(days) for days in ago))
    history, actual = split(replace(whole, calendar=calendar), 24)
    assert error(forecast("auto", history)[1], actual) < 1.1 * NOISE


def test_old_spikes_hardly_matter():
    history, actual = split(simulated(60), 24)
    history.load[50:-200:131] *= 10
    assert error(forecast("auto", history)[1], actual) < 1.8 * NOISE


@pytest.mark.parametrize("inputs", ["basic", "extended"])
def test_demand_and_pv_apart(inputs):
    whole = simulated(60)
    hours = np.arange(len(whole.load))
    sun = np.maximum(-np.cos(hours * np.pi / 12), 0) * np.repeat(np.random.default_rng(2).uniform(100, 900, 60), 24)
    history, actual = split(
        replace(whole, load=whole.load - sun / 10, weather={**whole.weather, "irradiance_wm2": sun}), 24
    )
    with pytest.raises(InvalidInputError, match="link a PV series"):
        forecast("narx", history, inputs=inputs, pv="separate")
    _, prediction = forecast("narx", replace(history, pv=sun[:-24] / 10), inputs=inputs, pv="separate")
    assert error(prediction, actual) < {"basic": 1.35, "extended": 0.92}[inputs] * NOISE
    assert_allclose(prediction.diagnostics["forecasts"]["generation"], sun[-24:] / 10, atol=3)


@pytest.mark.parametrize("seed", range(24))
def test_holes_anywhere_give_a_sane_forecast_or_ask_for_more(seed):
    random = np.random.default_rng(seed)
    step_s, steps = int(random.choice([600, 2700, 3600, 21_600, 86_400])), int(random.integers(1, 15))
    history, _ = split(simulated(int(random.integers(18, 70)), step_s, timezone="Asia/Kolkata"), steps, steps)
    for values in (history.load, history.weather["temperature_c"]):
        values[random.random(len(values)) < random.choice([0, 0.1, 0.5])] = np.nan
        values[(start := random.integers(len(values))) : start + random.integers(len(values)) // 2] = np.nan
    for model, options in MODELS:
        try:
            _, prediction = forecast(model, history, steps, **options)
        except NotEnoughHistoryError:
            assert np.count_nonzero(~np.isnan(history.load)) < max(14 * 86_400 / step_s, 24)
        else:
            assert (np.abs(prediction.mean - 110) < 80).all()


@pytest.mark.parametrize("days", [3, 5, 8])
def test_a_works_that_has_shut_is_forecast_low_but_not_negative(days):
    history = simulated(70, heating=0)
    history.load[-24 * days :] = 0.5 + 0.01 * np.random.default_rng(0).random(24 * days)
    _, prediction = forecast("auto", history)
    assert prediction.at_levels([0.5]).min() >= 0
    assert prediction.mean.mean() < 0.62
