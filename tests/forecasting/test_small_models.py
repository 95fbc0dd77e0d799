"""nn, lms and trend."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from app.core.errors import NotEnoughHistoryError
from app.forecasting.engine import predict
from app.forecasting.history import History
from app.forecasting.models.lms import adapt
from tests.forecasting.simulation import codes, forecast, hourly, instant

MODELS = [("nn", {}), ("lms", {}), ("trend", {}), ("trend", {"inputs": "fidalgo"})]


def daily(hours, seed=0):
    return 20 * np.sin(np.arange(hours) * 2 * np.pi / 24) + np.random.default_rng(seed).normal(0, 1, hours)


@pytest.mark.parametrize(("model", "options"), MODELS)
def test_they_learn_a_daily_shape_with_honest_bands_at_any_scale(model, options):
    load = daily(24 * 71)
    load[[3, 900, 901]] = np.nan
    _, prediction = forecast(model, hourly(load[:-168]), 168, **options)
    low, high = prediction.at_levels([0.05, 0.95])
    assert np.abs(prediction.mean - load[-168:]).mean() < 2
    assert 0.8 < ((low <= load[-168:]) & (load[-168:] <= high)).mean() < 0.99
    _, scaled = forecast(model, hourly(1e-6 * load[:-168]), 168, **options)
    assert_allclose(1e6 * scaled.quantiles, prediction.quantiles, atol=0.05)


@pytest.mark.parametrize(("model", "options"), MODELS)
def test_constants_and_short_histories(model, options):
    assert_allclose(forecast(model, hourly([-3.3] * 1000), **options)[1].quantiles, -3.3)
    with pytest.raises(NotEnoughHistoryError, match="needs"):
        forecast(model, hourly(daily(100)), **options)


@pytest.mark.parametrize(("model", "options"), MODELS)
def test_the_peak_keeps_its_local_hour_over_a_clock_change_and_a_silent_meter(model, options):
    load = daily(24 * 60)
    load[-5:] = np.nan
    history = History(load, instant("2026-03-29T00:00Z"), 3600, "Europe/London")
    mean = forecast(model, history, 48, **options)[1].mean
    assert np.abs(mean[24:] - 20 * np.sin(np.arange(1, 25) * 2 * np.pi / 24)).mean() < 2


def test_lms_finds_known_weights():
    inputs = np.random.default_rng(0).uniform(-1, 1, (3000, 3))
    assert_allclose(adapt(inputs, inputs @ [0.5, -0.2, 0] + 0.1), [0.5, -0.2, 0, 0.1], atol=1e-3)


@pytest.mark.parametrize("model", ["nn", "lms"])
def test_steps_without_weather_get_wider_bands_and_a_warning(model):
    temperature = np.repeat(np.random.default_rng(1).normal(10, 5, 61), 24)
    load = daily(24 * 61) - 2 * temperature
    history = hourly(load[:-24], weather={"temperature_c": temperature})
    fit, informed = forecast(model, history)
    short = predict(fit, replace(history, weather={"temperature_c": np.append(temperature[:-12], [np.nan] * 12)}), 24)
    assert (codes(informed), codes(short)) == ([], ["weather_missing"])
    assert_allclose(short.mean[:12], informed.mean[:12])
    assert (short.std[12:] > 1.3 * informed.std[12:]).all()


def test_trend_uses_reactive_power_that_leads_the_load():
    reactive = np.random.default_rng(2).normal(0, 3, 24 * 60)
    load = daily(24 * 60) + np.roll(reactive, 1)
    fit, helped = forecast("trend", hourly(load, reactive=reactive), 1)
    assert fit.parameters["lags"] == [1, 2, 167, 168, 169, 335, 336, 337]
    assert fit.parameters["hidden_units"] == 5
    assert helped.std[0] < 0.6 * forecast("trend", hourly(load), 1)[1].std[0]


def test_trend_trains_on_the_current_temperature_season():
    temperature = 10 + 10 * np.cos(np.arange(24 * 366) * 2 * np.pi / (24 * 365))
    fit, _ = forecast("trend", hourly(daily(24 * 365), weather={"temperature_c": temperature}))
    assert fit.diagnostics["temperature_season_c"] == pytest.approx([15, 20], abs=0.3)
    assert fit.diagnostics["training_rows"] < 24 * 365 / 3
