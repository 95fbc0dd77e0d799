import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.core.errors import FeedercastError, InvalidInputError, NotEnoughHistoryError
from app.forecasting.engine import predict
from app.forecasting.history import History
from tests.forecasting.simulation import forecast, hourly, instant, simulated_sarima

LEARNERS = ["auto", "sarima", "day_before", "week_before"]


@pytest.mark.parametrize("model", LEARNERS)
@pytest.mark.parametrize("value", [0.0, -3.3, 1e9])
def test_a_constant_forecasts_itself(model, value):
    load = np.full(1000, value)
    load[[0, 5, 500, 501, 999]] = np.nan
    assert_allclose(forecast(model, hourly(load))[1].quantiles, value)


@pytest.mark.parametrize("model", LEARNERS)
@pytest.mark.parametrize("load", [[], [np.nan] * 2000])
def test_no_readings_are_too_few(model, load):
    with pytest.raises(NotEnoughHistoryError, match="has 0 "):
        forecast(model, hourly(load))


@pytest.mark.parametrize("model", LEARNERS)
def test_leading_nulls_and_storage_change_nothing(model):
    load = simulated_sarima(1000, 168)
    _, expected = forecast(model, hourly(load))
    padded = hourly(np.append([np.nan] * 301, load))
    fit, _ = forecast(model, padded)
    stored = replace(fit, parameters=json.loads(json.dumps(fit.parameters)))
    assert_array_equal(predict(stored, padded, 24).quantiles, expected.quantiles)


def test_a_broken_forecast_is_withheld():
    history = hourly(simulated_sarima(1000, 168))
    fit, _ = forecast("sarima", history)
    with pytest.raises(FeedercastError, match="withheld"):
        predict(replace(fit, parameters={**fit.parameters, "theta": np.nan}), history, 24)
    with pytest.raises(InvalidInputError, match="2026-05-31T23:00:00Z is too large"):
        forecast("sarima", hourly([*history.load, 1e300]))


@pytest.mark.parametrize("seed", range(60))
def test_any_history_gives_a_sane_forecast_or_asks_for_more(seed):
    random = np.random.default_rng(seed)
    step_s = int(random.choice([1800, 3600, 21_600, 86_400]))
    size = int(random.integers(1, 90)) * 86_400 // step_s
    load = [random.normal(size=size), np.sin(np.arange(size) / 5), (random.random(size) < 0.02) * 1.0][seed % 3]
    load[random.random(size) < random.choice([0, 0.1, 0.6])] = np.nan
    load[(start := random.integers(size)) : start + random.integers(size) // 3] = np.nan
    origin_s = instant("2026-10-25T00:00Z") + step_s * int(random.integers(-3, 4))
    history = History(load, origin_s, step_s, "Europe/London")
    estimators = [("sarima", {"estimator": name}) for name in ("least_squares", "moments", "bayesian")]
    for model, options in [*((name, {}) for name in LEARNERS), *estimators]:
        try:
            _, prediction = forecast(model, history, 7 * 86_400 // step_s, **options)
        except NotEnoughHistoryError:
            assert np.count_nonzero(~np.isnan(load)) * step_s < 35 * 86_400
        else:
            # A model that differences may carry a last slope on, and a repetition stays within what it saw.
            beyond = {"auto": 1.0, "sarima": 5.7}.get(model, 1e-9)
            assert np.abs(prediction.mean).max() <= np.nanmax(np.abs(load)) + beyond
            assert prediction.std.max() < 3.7
