import numpy as np
import pytest

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from tests.forecasting.simulation import codes, forecast, hourly, simulated_sarima

DAY_NUMBERS = np.repeat(np.arange(21.0), 24)  # three weeks from a Monday


def test_day_before_takes_the_last_day_of_the_same_type():
    _, prediction = forecast("day_before", hourly(DAY_NUMBERS), 168)
    assert prediction.mean[::24].tolist() == [18, 18, 18, 18, 18, 19, 20]
    assert prediction.std[96] > prediction.std[0]


def test_week_before_goes_further_back_past_a_gap():
    load = DAY_NUMBERS.copy()
    load[15 * 24] = np.nan
    _, prediction = forecast("week_before", hourly(load), 192)
    assert prediction.mean[::24].tolist() == [14, 8, 16, 17, 18, 19, 20, 14]


@pytest.mark.parametrize("model", ["day_before", "week_before", "nominal"])
def test_bands_cover_what_follows(model):
    inside = []
    for load in np.random.default_rng(0).laplace(50, 2, (40, 17 * 168)):
        low, high = forecast(model, hourly(load[:-168], nominal=50), 168)[1].at_levels([0.1, 0.9])
        inside.append((low < load[-168:]) & (load[-168:] < high))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.025)


def test_nominal_needs_its_value():
    assert forecast("nominal", hourly([], nominal=7), 2)[1].mean.tolist() == [7, 7]
    with pytest.raises(InvalidInputError, match="nominal value"):
        forecast("nominal", hourly(DAY_NUMBERS))


@pytest.mark.parametrize(("size", "model"), [(600, "auto"), (72, "auto"), (30, "day_before"), (3, "nominal")])
def test_auto_says_who_answered_and_why(size, model):
    fit, _ = forecast("auto", hourly(simulated_sarima(size, 24), nominal=150))
    assert fit.model == model
    assert (fit.fallback_from == "auto") == ("fallback" in codes(fit)) == (model != "auto")


@pytest.mark.parametrize(("size", "model"), [(55, "day_before"), (12, "nominal")])
def test_autos_fallback_keeps_the_sign_of_the_load(size, model):
    load = np.random.default_rng(0).exponential(2, size)
    fit, prediction = forecast("auto", hourly(load, nominal=1))
    plain = forecast(model, hourly(load, nominal=1))[1]
    assert fit.model == model
    assert plain.quantiles.min() < 0
    assert prediction.quantiles.tolist() == np.maximum(plain.quantiles, 0).tolist()
    assert forecast("auto", hourly(-load, nominal=-1))[1].quantiles.max() == 0
    assert forecast("auto", hourly(load - 0.5, nominal=1))[1].quantiles.min() < 0


@pytest.mark.parametrize(("load", "nominal"), [([], 7), ([], -7), ([0, 0], 7), ([1, 2], -7)])
def test_autos_fallback_keeps_a_nominal_value_of_either_sign(load, nominal):
    assert forecast("auto", hourly(load, nominal=nominal), 1)[1].at_levels([0.5]).tolist() == [[nominal]]


def test_auto_refuses_to_guess():
    with pytest.raises(NotEnoughHistoryError, match="has 3 "):
        forecast("auto", hourly([1, 2, 3]))
