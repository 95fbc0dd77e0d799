"""A backtest's scores of spans, against those worked out from live forecasts at the same origins."""

import numpy as np
import pytest

from app.forecasting.span_scoring import score_chances
from app.services.forecasts.backtest_schemas import BacktestResult
from tests.api.calls import hour, ok, shaped, simulated_load

LEVELS = [0.2, 0.5, 0.8]
ORIGINS = range(20 * 24, 28 * 24, 24)


def span_scores(api, series, **request):
    times = {"start": hour(ORIGINS.start), "end": hour(ORIGINS.stop), "refit_every": "PT1H"}
    answer = api.compute(f"/v1/series/{series}/backtests", models=["day_before"], quantiles=LEVELS, **times, **request)
    return shaped(BacktestResult, ok(answer))["models"]["day_before"]["span"]


def live(api, series, origin):
    return api.forecast(series, model="day_before", origin=hour(origin), horizon="P2D", quantiles=LEVELS, refit=True)


def test_they_are_those_of_live_forecasts_for_tomorrow(api):
    load = simulated_load(30)
    series = api.series(load, limits={"upper": 131.5, "lower": 68.5})
    span = span_scores(api, series, leads=["P1D", "P2D"])
    forecasts = [live(api, series, origin) for origin in ORIGINS]
    days, actual = [each["days"][1] for each in forecasts], np.array([load[at + 24 : at + 48] for at in ORIGINS])
    assert (span["origins"], span["origins_with_holes"]) == (8, 0)
    for name, passed in [("upper_any", actual.max(axis=1) > 131.5), ("lower_any", actual.min(axis=1) < 68.5)]:
        chances, scores = np.array([day["exceedance"][name] for day in days]), span["exceedance"][name]
        assert scores["brier"] == pytest.approx(np.mean((chances - passed) ** 2))
        assert scores["brier_of_base_rate"] == pytest.approx(np.mean((passed.mean() - passed) ** 2))
        assert (scores["mean_probability"], scores["observed_share"]) == pytest.approx((chances.mean(), passed.mean()))
    bands = {name: np.array([list(day[name]["quantiles"].values()) for day in days]).T for name in ("peak", "energy")}
    peaks, energies = actual.max(axis=1), actual.sum(axis=1)
    for name, true in [("peak", peaks), ("energy", energies)]:
        assert list(span[name]["calibration"].values()) == (true <= bands[name]).mean(axis=1).tolist()
    errors = peaks - bands["peak"][1]
    assert (span["peak"]["me"], span["peak"]["mae"]) == pytest.approx((errors.mean(), np.abs(errors).mean()), abs=1e-3)
    hours_off = np.array([np.argmax(each["mean"][24:]) for each in forecasts]) - actual.argmax(axis=1)
    assert span["peak"]["time_mae_minutes"] == pytest.approx(60 * np.abs(hours_off).mean())
    assert span["energy"]["coverage"] == np.mean((bands["energy"][0] <= energies) & (energies <= bands["energy"][2]))


def test_a_hole_over_the_peak_is_not_taken_for_a_day_without_overload(api):
    load = simulated_load(30)
    load[22 * 24 + 13 : 23 * 24] = np.nan  # the hours above the limit
    load[26 * 24 : 27 * 24] = np.nan
    series = api.series(load, limits={"upper": 120})
    span = span_scores(api, series, horizon="P2D", leads=["PT0S", "P1D"])
    assert (span["origins"], span["origins_with_holes"], list(span["exceedance"])) == (7, 1, ["upper_any"])
    scores = span["exceedance"]["upper_any"]
    assert scores["observed_share"] == pytest.approx(6 / 7)
    assert scores["brier"] < 0.001
    assert [row["origins"] for row in scores["reliability"]] == [1, *[0] * 8, 6]
    assert span["peak"]["mae"] < 4


def test_the_reliability_table_against_counting():
    random = np.random.default_rng(0)
    chances = random.integers(0, 21, 500) / 20
    passed = (random.random(500) < chances).astype(float)
    table = score_chances(chances, passed)["reliability"]
    assert sum(row["origins"] for row in table) == 500
    for tenth, row in enumerate(table):
        cases = [(p, o) for p, o in zip(chances, passed, strict=True) if min(round(20 * p) // 2, 9) == tenth]
        assert row["origins"] == len(cases)
        assert [row["mean_probability"], row["observed_share"]] == pytest.approx(np.mean(cases, axis=0))
    assert score_chances(np.zeros(0), np.zeros(0))["brier"] is None
