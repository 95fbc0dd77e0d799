"""Simulated load for the model tests."""

from datetime import datetime

import numpy as np

from app.forecasting.catalog import MODELS
from app.forecasting.engine import fit_model, predict
from app.forecasting.history import History


def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


MONDAY_S = instant("2026-06-01T00:00Z")


def simulated_sarima(size, season, theta=0.6, seasonal_theta=0.8, sigma=2.0, seed=0):
    shocks = np.random.default_rng(seed).normal(0, sigma, (size // season + 2, season))
    chains = np.cumsum(shocks[1:] - seasonal_theta * shocks[:-1], axis=0).ravel()
    shape = 30 * np.sin(np.arange(size) * 2 * np.pi / season)
    return 100 + shape + np.cumsum(chains[1:] - theta * chains[:-1])[:size]


def hourly(load, **fields):
    return History(np.asarray(load, dtype=float), MONDAY_S, 3600, **fields)


def forecast(model, history, steps=24, **options):
    fit = fit_model(model, history, MODELS[model].options(**options), steps)
    return fit, predict(fit, history, steps)


def codes(answer):
    return [notice.code for notice in answer.warnings]
