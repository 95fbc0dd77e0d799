import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from app.forecasting.history import History
from app.forecasting.regression.blend import blend_weights
from app.forecasting.regression.correction import error_signals
from app.forecasting.regression.frame import Frame, trailing_mean
from app.forecasting.regression.hayes_inputs import hayes_inputs
from app.forecasting.regression.inputs import build_columns
from app.forecasting.regression.mlp import run_mlp, train_mlp
from app.forecasting.regression.ridge import fit_ridge
from tests.forecasting.simulation import MONDAY_S, hourly


def test_the_network_learns_a_product():
    inputs = np.random.default_rng(0).uniform(-1, 1, (1500, 2))
    targets = inputs.prod(axis=1)
    weights = train_mlp(inputs[:1000], targets[:1000], 10, skip=False, seed=0, decay=0.01)
    assert np.abs(run_mlp(weights, inputs[1000:], 10, skip=False) - targets[1000:]).mean() < 0.01


def test_the_ridge_finds_slopes_and_each_slots_level():
    random = np.random.default_rng(0)
    inputs, levels = random.normal(size=(24, 400, 2)), random.normal(size=24)
    targets = inputs @ [2, -1] + levels[:, None] + random.normal(0, 0.1, (24, 400))
    coefficients, _ = fit_ridge(inputs, targets, np.ones((24, 400)), np.arange(400) % 4)
    assert_allclose(coefficients, np.column_stack([np.tile([2, -1], (24, 1)), levels]), atol=0.03)


def test_held_out_forecasts_cannot_fit_noise():
    random = np.random.default_rng(0)
    targets = random.normal(size=(24, 30))
    _, held_out = fit_ridge(random.normal(size=(24, 30, 20)), targets, np.ones((24, 30)), np.arange(30) % 5)
    assert np.corrcoef(held_out.ravel(), targets.ravel())[0, 1] < 0.1


def test_independent_errors_are_weighted_by_their_precision():
    errors = np.random.default_rng(0).normal(size=(2, 20_000)) * [[1], [2]]
    assert_allclose(blend_weights(errors, np.ones(20_000), 0), [0.8, 0.2], atol=0.05)


def test_trailing_means_skip_gaps():
    assert_array_equal(trailing_mean(np.array([np.nan, 2, 4, np.nan, 8]), 2), [np.nan, 2, 3, 4, 8])
    assert_array_equal(trailing_mean(np.array([1.0, 2, 3, 4, 5]), 2, stride=2), [1, 2, 2, 3, 4])


def test_trials_see_no_error_from_their_origin_on():
    errors = np.random.default_rng(0).normal(size=900)
    origins, leads = np.array([500, 900]), np.tile(np.arange(336)[:, None], 2)
    changed = np.where(np.arange(900) < 500, errors, 99)
    assert_array_equal(*(error_signals(values, 24, origins, leads, 1.0)[..., 0] for values in (errors, changed)))


def test_inputs_see_no_load_of_the_last_day():
    load = np.random.default_rng(0).normal(size=960)
    tables = []
    for values in (load, np.where(np.arange(960) < 800, load, 99)):
        frame = Frame.of(History(values, MONDAY_S, 3600), 24, 0, 1, 365)
        columns = build_columns(frame, [], seasons=True, sun=False)
        tables.append([np.broadcast_to(column.values, (41, 24)).ravel()[:824] for column in columns])
    assert_array_equal(*tables)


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
