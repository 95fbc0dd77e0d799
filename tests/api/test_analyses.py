import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from app.services.forecasts.backtest_schemas import BacktestResult, Diagnostics
from tests.api.calls import START, codes, hour, ok, problem, shaped, simulated_load

DAYS = 30


def test_a_backtest_scores_exactly_the_forecasts_that_the_api_would_give(api):
    load = simulated_load(DAYS)
    load[650], load[660:664], load[672:696] = 0, np.nan, np.nan
    series = api.series(load, limits={"upper": 129})
    origins, levels = [624, 648, 696], np.array([0.1, 0.5, 0.9])
    request = {"start": hour(624), "refit_every": "P1D", "quantiles": list(levels)}
    result = ok(api.compute(f"/v1/series/{series}/backtests", models=["sarima"], **request))
    shaped(BacktestResult, result)

    def live(model):
        return [
            api.forecast(series, model=model, origin=hour(at), refit=True, quantiles=list(levels)) for at in origins
        ]

    forecasts, actual = live("sarima"), np.array([load[at : at + 24] for at in origins])
    mean = np.array([forecast["mean"] for forecast in forecasts])
    quantiles = np.array([list(forecast["quantiles"].values()) for forecast in forecasts]).transpose(1, 0, 2)
    known = ~np.isnan(actual)
    error, nonzero = (actual - mean)[known], actual[known] != 0
    miss = actual[known] - quantiles[:, known]
    crossed, alarmed = actual[known] > 129, mean[known] > 129
    expected = {
        "me": error.mean(),
        "mae": np.abs(error).mean(),
        "mse": (error**2).mean(),
        "rmse": (error**2).mean() ** 0.5,
        "mpe": 100 * (error[nonzero] / actual[known][nonzero]).mean(),
        "mape": 100 * np.abs(error[nonzero] / actual[known][nonzero]).mean(),
        "wape": 100 * np.abs(error).sum() / actual[known].sum(),
        "mase": np.abs(error).mean() / np.abs(load[24:624] - load[:600]).mean(),
        "pinball": np.where(miss > 0, levels[:, None] * miss, (levels[:, None] - 1) * miss).mean(),
        "coverage": ((miss[0] >= 0) & (miss[2] <= 0)).mean(),
        "skill": 1 - np.abs(error).sum() / np.nansum(np.abs(actual - [each["mean"] for each in live("day_before")])),
        "mape_zeros_left_out": 1,
        "holes": 28,
        "origins": 3,
        "skipped_origins": 1,
    }
    scores = result["models"]["sarima"]
    assert {key: scores[key] for key in expected} == pytest.approx(expected, rel=1e-3, abs=0.003)  # of rounding
    assert scores["by_lead"]["mae"] == pytest.approx(np.nanmean(np.abs(actual - mean), axis=0), abs=0.01)
    assert scores["crossings"]["upper"]["recall"] == (crossed & alarmed).sum() / crossed.sum()
    assert scores["crossings"]["upper"]["precision"] == (crossed & alarmed).sum() / alarmed.sum()


@pytest.mark.parametrize(("first", "stop", "fields"), [(14, 38, {}), (0, 3, {}), (2, 5, {"horizon": "P1D"})])
def test_only_the_leads_asked_for_are_scored(api, first, stop, fields):
    load, origins = simulated_load(DAYS), np.array([586, 610, 634])
    load[610 + first] = np.nan
    request = {"start": hour(586), "end": hour(635), "leads": [f"PT{first}H", f"PT{stop}H"], **fields}
    result = ok(api.compute(f"/v1/series/{api.series(load)}/backtests", models=["week_before"], **request))
    steps, scores = origins[:, None] + np.arange(first, stop), result["models"]["week_before"]
    errors = np.abs(load[steps] - load[steps - 168])
    assert (scores["mae"], scores["holes"]) == (pytest.approx(np.nanmean(errors)), 1)
    assert scores["by_lead"]["mae"] == pytest.approx(np.nanmean(errors, axis=0))
    assert (result["leads"][0], len(result["leads"])) == (f"PT{first + 1}H", stop - first)
    assert (result["weather"], result["warnings"]) == (None, [])


def test_a_backtest_says_how_much_of_its_weather_was_perfect(api, name):
    temperature = 8 + np.repeat(np.random.default_rng(3).normal(0, 5, DAYS), 24)
    path = f"/v1/series/{api.series(simulated_load(DAYS) - 3 * temperature, weather=name)}/backtests"

    def send(values, at, **fields):
        body = {"start": hour(at), "resolution": "PT1H", "values": {"temperature_c": list(values)}, **fields}
        ok(api.http.post(f"/v1/weather/{name}/readings", json=body))

    def run(**fields):
        result = ok(api.compute(path, models=["arx"], start=hour(672), **fields))
        shaped(BacktestResult, result)
        return result["weather"], codes(result), result["models"]["arx"]["mae"]

    send(temperature, 0)
    *said, perfect_mae = run()
    assert said == [{"mode": "as_issued", "observed_share": 1}, {"perfect_weather"}]
    send(temperature[672:696] + 8, 672, issued_at=hour(670))
    assert run()[:2] == ({"mode": "as_issued", "observed_share": 0.5}, {"perfect_weather"})
    send(temperature[696:702] + 8, 696, issued_at=hour(696))
    *said, mae = run(leads=["PT0S", "PT6H"])
    assert said == [{"mode": "as_issued", "observed_share": 0}, set()]
    assert mae > 2 * perfect_mae
    assert run(weather="observed") == ({"mode": "observed", "observed_share": 1}, {"perfect_weather"}, perfect_mae)


def test_options_can_be_compared_and_a_model_that_cannot_run_says_why(api):
    models = ["sarima", {"model": "sarima", "options": {"season": "P1D"}, "label": "daily"}]
    path = f"/v1/series/{api.series(simulated_load(10))}/backtests"
    scores = ok(api.compute(path, models=models, start=hour(120), refit_every="P2D"))["models"]
    assert (scores["daily"]["origins"], scores["daily"]["fits"]) == (5, 3)
    assert (scores["sarima"]["origins"], scores["sarima"]["mae"]) == (0, None)
    assert "needs" in scores["sarima"]["skipped_because"]


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"models": ["auto", "auto"]}, "twice"),
        ({"every": "PT90M"}, "every"),
        ({"start": hour(100)}, "start"),
        ({"start": START, "end": hour(20_000), "every": "PT1H"}, "limit"),
        ({"start": hour(100), "end": hour(200)}, "no readings"),
        ({"leads": ["PT6H", "PT6H"]}, "must be shorter"),
        ({"leads": ["PT6H"]}, "leads"),
        ({"leads": ["PT", "PT6H"]}, "ISO 8601"),
        ({"leads": ["PT30M", "PT6H"]}, "multiple of the resolution"),
        ({"leads": ["PT0S", "P15D"]}, "the limit is P14D"),
        ({"leads": ["PT14H", "PT38H"], "horizon": "P1D"}, "beyond the horizon"),
        ({"weather": "perfect"}, "'as_issued' or 'observed'"),
    ],
)
def test_a_backtest_that_makes_no_sense_is_a_422(api, fields, complaint):
    assert complaint in problem(api.compute(f"/v1/series/{api.series(simulated_load(2))}/backtests", **fields), 422)


def test_diagnostics(api, name):
    load = simulated_load(DAYS)
    weather = {"start": START, "resolution": "PT1H", "values": {"temperature_c": list(20 - load / 10)}}
    ok(api.http.post(f"/v1/weather/{name}/readings", json=weather))
    result = ok(api.compute(f"/v1/series/{api.series(load, weather=name)}/diagnostics", lags=30))
    shaped(Diagnostics, result)
    assert result["acf"] == pytest.approx(acf(load, nlags=30))
    assert result["weather_correlation"] == pytest.approx({"temperature_c": -1})
    assert result["memory_range"] >= 1


def test_diagnostics_of_a_constant_series_with_a_gap(api):
    result = ok(api.compute(f"/v1/series/{api.series([5] * 50 + [None] * 3 + [5] * 50)}/diagnostics"))
    shaped(Diagnostics, result)
    assert result["adf"] is None
    assert (result["data_quality"]["missing"], result["data_quality"]["longest_gap"]) == (3, "PT3H")
