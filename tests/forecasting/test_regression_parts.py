"""The parts of auto, arx and narx, each against a slow and plain way to the same answer."""

from copy import deepcopy
from dataclasses import asdict, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.forecasting.engine import predict
from app.forecasting.kernels.ridge import solve_ridges
from app.forecasting.regression import ridge
from app.forecasting.regression.blend import Record
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.hayes_inputs import hayes_inputs
from app.forecasting.regression.inputs import Inputs
from app.forecasting.regression.members import MEMBERS, Fitted
from app.forecasting.regression.mlp import run_mlp, train_mlp
from app.forecasting.regression.periods import Periods
from app.forecasting.regression.replay import Replay, Window
from app.forecasting.regression.ridge import Moments
from tests.forecasting.simulation import forecast, hourly
from tests.forecasting.test_regression import simulated, split, width

RIDGES = [name for name, member in MEMBERS.items() if not member.is_net]


def inputs_of(history, steps=24):
    return Inputs.of(Frame.of(history, steps, 110, 20, 365), list(history.weather), seasons=1, sun=False)


def with_random_slopes(name, inputs):
    columns = MEMBERS[name].columns(inputs)
    stored = np.random.default_rng(1).normal(0, 0.1, (inputs.frame.slots_per_day, len(columns) + 1))
    return Fitted.of(MEMBERS[name], columns, stored, inputs)


def replayed(fitted, inputs, origin, steps):
    day = origin // inputs.frame.per_day
    replay = Replay.of(Window.of(inputs, day, len(inputs.frame.days), day), fitted)
    # The origin before it shares the kernel's buffers.
    values, signals = replay.run(np.array([origin - 3, origin]), np.tile(np.arange(steps)[:, None], 2))
    return values[:, 1], signals[..., 1]


def record_of(errors, ages_days):
    return Record.of(errors[:, None], np.full((1, errors.shape[1]), 0.1), ages_days[None], np.ones(1))


def test_the_network_learns_a_product():
    inputs = np.random.default_rng(0).uniform(-1, 1, (1500, 2))
    targets = inputs.prod(axis=1)
    weights = train_mlp(inputs[:1000], targets[:1000], 10, skip=False, seed=0, decay=0.01)
    assert np.abs(run_mlp(weights, inputs[1000:], 10, skip=False) - targets[1000:]).mean() < 0.01


@pytest.mark.parametrize(("rows", "size"), [(50, 1), (50, 12), (5, 12)])
def test_the_ridge_kernel_agrees_with_lapack(rows, size):
    data = np.random.default_rng(0).normal(size=(7, rows, size + 1))
    moments = data.transpose(0, 2, 1) @ data
    expected = np.linalg.solve(moments[:, :-1, :-1] + 0.5 * np.eye(size), moments[:, :-1, -1:])[..., 0]
    assert_allclose(solve_ridges(moments, 0.5), expected, atol=1e-10)


@pytest.mark.parametrize("chosen", [[0, 1, 2, 3], [1, 3]])
@pytest.mark.parametrize("own_level", [False, True])
def test_moments_give_the_least_squares_of_the_rows_themselves(chosen, own_level):
    random, slots, edges = np.random.default_rng(0), 24, np.array([0, 9, 10, 25, 40])
    inputs = random.normal(size=(slots, 40, 4)) + np.linspace(0, 3, 40)[:, None]
    targets = inputs @ [2, -1, 0, 1] + random.normal(size=(slots, 1)) + random.normal(size=(slots, 40))
    by_row = random.random((slots, 40)) * (random.random((slots, 40)) < 0.8)
    by_period = np.array([[1, 0.5, 0.2, 0], [0.1, 0.2, 0.5, 1]])
    for_level = by_period**3 if own_level else by_period
    moments = Moments.of(inputs, targets, by_row, edges)
    found = moments.solve(np.array(chosen), by_period, for_level if own_level else None)

    for fit, slot in np.ndindex(2, slots):
        hours = np.minimum((np.arange(slots) - slot) % slots, (slot - np.arange(slots)) % slots)
        nearness = np.exp(-hours / ridge._NEIGHBOUR_HOURS)
        roots = np.sqrt(by_row * np.repeat(by_period[fit], np.diff(edges)) * nearness[:, None] / nearness.sum())
        # Every slot has an intercept of its own, which is not penalised.
        design = np.column_stack([inputs[..., chosen].reshape(-1, len(chosen)), np.repeat(np.eye(slots), 40, axis=0)])
        penalty = np.sqrt(ridge._PENALTY) * np.eye(len(chosen), design.shape[1])
        rows = np.vstack([design * roots.reshape(-1, 1), penalty])
        slopes = np.linalg.lstsq(rows, np.append(targets * roots, np.zeros(len(chosen))))[0][: len(chosen)]
        rest = targets[slot] - inputs[slot][:, chosen] @ slopes
        level = np.average(rest, weights=by_row[slot] * np.repeat(for_level[fit], np.diff(edges)))
        assert_allclose(found[fit, slot], [*slopes, level], atol=1e-4)


def test_a_level_that_wanders_between_periods_misleads_no_slope():
    random, period = np.random.default_rng(0), np.arange(400) // 100
    inputs = random.normal(size=(24, 400, 1)) + period[:, None]
    moments = Moments.of(inputs, 2 * inputs[..., 0] + 5 * period, np.ones((24, 400)), np.arange(0, 401, 100))
    assert (moments.solve(np.arange(1), np.ones((1, 4)))[..., 0] > 4).all()
    assert_allclose(moments.solve(np.arange(1), np.ones((1, 4)), between=0)[..., 0], 2, atol=0.01)


def test_spikes_hardly_move_the_robust_ridge():
    random = np.random.default_rng(0)
    inputs, levels = random.normal(size=(24, 400, 2)), random.normal(size=24)
    targets = inputs @ [2, -1] + levels[:, None] + random.normal(0, 0.1, (24, 400))
    targets[:, ::100] += 50  # moves a plain level by 0.5
    found = Moments.robust(inputs, targets, np.ones((24, 400)), np.array([0, 400])).solve(np.arange(2), np.ones((1, 1)))
    assert_allclose(found[0], np.column_stack([np.tile([2, -1], (24, 1)), levels]), atol=0.04)


@pytest.mark.parametrize("days", [3, 40, 800])
def test_each_replayed_fit_weighs_all_earlier_periods_and_no_other(days):
    periods = Periods.of(Frame.of(hourly(np.ones(24 * days)), 24, 0, 1, 1000))
    assert (periods.edges[0], periods.fit_days[-1]) == (0, days)
    assert_array_equal(periods.weights(60) > 0, periods.edges[1:] <= periods.fit_days[:, None])


def test_inputs_see_no_load_of_the_last_day():
    load = np.random.default_rng(0).normal(size=960)
    changed = np.where(np.arange(960) < 800, load, 99)
    first, second = (np.vstack(inputs_of(hourly(it)).values.transpose(1, 0, 2)) for it in (load, changed))
    assert_array_equal(first[:824], second[:824])
    assert (first[824] != second[824]).any()


@pytest.mark.parametrize("name", RIDGES)
@pytest.mark.parametrize(("step_s", "place"), [(3600, 0), (3600, 13), (600, 60), (600, 62)])
def test_a_replay_sees_no_load_from_its_origin_on(name, step_s, place):
    whole, per_day = simulated(50, step_s), 86_400 // step_s
    whole.load[np.random.default_rng(1).random(len(whole.load)) < 0.05] = np.nan
    history, origin, answers = split(whole, 24)[0], 35 * per_day + place, []
    for future in (history.load[origin:], np.random.default_rng(2).normal(500, 100, len(history.load) - origin)):
        inputs = inputs_of(replace(history, load=np.append(history.load[:origin], future)))
        answers.append(replayed(with_random_slopes(name, inputs), inputs, origin, 10 * per_day))
    for true, changed in zip(*answers, strict=True):
        assert np.isfinite(true).all()
        assert_allclose(changed, true, atol=1e-9)


@pytest.mark.parametrize("hour", [0, 13])
def test_arx_runs_on_its_own_forecasts_as_it_would_step_by_step(hour):
    history, origin, steps = split(simulated(46), 24)[0], 35 * 24 + hour, 9 * 24
    fitted = with_random_slopes("arx", inputs_of(history))

    def filled_in(start, stop):
        load = history.load.copy()
        for place in range(start, stop):
            load[place] = 110 + 20 * fitted.run(inputs_of(replace(history, load=load)).values).flat[place]
        return load

    # With no error in the last hours, there is none to carry on.
    start = origin - 2
    expected = filled_in(start, origin + steps)
    inputs = inputs_of(replace(history, load=np.concatenate([expected[:origin], history.load[origin:]])))
    values, _ = replayed(fitted, inputs, origin, steps)
    assert_allclose(110 + 20 * values, expected[origin : origin + steps], atol=1e-8)


def test_independent_errors_are_weighted_by_their_precision():
    errors = np.random.default_rng(0).normal(size=(2, 20_000)) * [[1], [2]]
    grid = np.linspace(0, 1, 101)
    best = grid[np.abs(np.column_stack([grid, 1 - grid]) @ errors).mean(axis=1).argmin()]
    assert_allclose(record_of(errors, np.zeros(20_000)).shares(), [[best, 1 - best]], atol=0.05)


def test_a_record_that_is_continued_is_that_of_all_errors():
    errors, ages_days = np.random.default_rng(0).normal(size=(3, 300)), np.linspace(30, 0, 300)
    continued = record_of(errors[:, :200], ages_days[:200] - 10).followed_by(
        record_of(errors[:, 200:], ages_days[200:]), 10
    )
    assert_allclose(continued.moments, record_of(errors, ages_days).moments)
    assert_allclose(continued.days, record_of(errors, ages_days).days)


def test_weights_follow_the_errors_since_the_fit():
    whole = simulated(70)
    fit, prediction = forecast("auto", split(whole, 7 * 24)[0])
    weights = prediction.diagnostics["weights"]
    best = max(weights, key=weights.get)
    spoilt = fit.arrays[best] * np.random.default_rng(0).uniform(0, 2, fit.arrays[best].shape)
    broken = replace(fit, arrays=fit.arrays | {best: spoilt})

    def weight(stored, days):
        return predict(stored, split(whole, (7 - days) * 24)[0], 24).diagnostics["weights"][best]

    assert weight(broken, 0) == weights[best]
    assert weight(broken, 6) < 0.2 * weights[best] < 0.7 * weights[best] < weight(fit, 6)


def test_bands_follow_the_errors_since_the_fit():
    fit, _ = forecast("auto", split(simulated(70, heating=0), 7 * 24)[0])
    history, _ = split(simulated(70, heating=0), 24)
    hours = np.arange(len(history.load))
    exact = 100 + 20 * np.sin(hours * np.pi / 12) - 10 * (hours // 24 % 7 >= 5)
    widths, factors = {}, {}
    for factor in (0.2, 1, 3):
        load = exact + (history.load - exact) * np.where(hours >= len(hours) - 6 * 24, factor, 1)
        prediction = predict(fit, replace(history, load=load), 24)
        widths[factor], factors[factor] = width(prediction).mean(), prediction.diagnostics["band_factor"]
    assert widths[1] == pytest.approx(2 * 1.645, rel=0.2)
    assert factors[1] == pytest.approx(1, abs=0.1)
    assert factors[0.2] < 0.9 < 1.15 < factors[3]
    assert 0.2 < widths[0.2] / widths[1] < 0.93
    assert 1.2 < widths[3] / widths[1] < 3.3


@pytest.mark.parametrize("model", ["auto", "arx", "narx"])
def test_a_refresh_depends_on_the_fit_and_the_data_alone(model):
    whole = simulated(40, 900)
    fit, _ = forecast(model, split(whole, 500)[0])
    untouched, history = deepcopy(fit), split(whole, 24)[0]
    first = predict(fit, history, 24)
    predict(fit, split(whole, 200)[0], 24)
    for again in (predict(fit, history, 24), predict(untouched, history, 24)):
        assert_array_equal(again.quantiles, first.quantiles)
        assert again.diagnostics == first.diagnostics
    np.testing.assert_equal(asdict(fit), asdict(untouched))


@pytest.mark.parametrize("model", ["auto", "arx", "narx"])
def test_a_refit_gives_the_same_forecast(model):
    (fit, first), (refit, second) = (forecast(model, split(simulated(40, 900), 24)[0]) for _ in range(2))
    np.testing.assert_equal(asdict(refit), asdict(fit))
    assert_array_equal(second.quantiles, first.quantiles)


def test_the_papers_inputs_repeat_the_last_day_beyond_it():
    rows, names = hayes_inputs(hourly(np.arange(240), weather={"temperature_c": np.full(288, 7.0)}), 48)
    assert dict(zip(names, rows[240], strict=True)) == {
        "temperature_c": 7,
        "hour": 1,
        "weekday": 1,
        "workday": 1,
        "load_day_before": 216,
        "load_week_before": 72,
        "load_day_mean": 204.5,
    }
    assert_array_equal(rows[264:, names.index("load_day_before")], np.arange(216, 240))
