"""What a series is like, before any model is fitted."""

from dataclasses import asdict

import numpy as np

from app.core.arrays import Floats
from app.core.times import DAY_S, WEEK_S
from app.forecasting import statistics
from app.forecasting.entropy import block_entropies
from app.forecasting.history import History
from app.forecasting.requirements import require_readings
from app.forecasting.results import Diagnosis, UnitRootTest
from app.forecasting.screening.findings import data_quality

FEWEST_READINGS = 24
LONGEST_PACF = 400


def diagnose(history: History, lags: int | None) -> Diagnosis:
    """By default the ACF reaches just past two weeks, where a weekly season shows twice."""
    load, per_day = history.load, DAY_S // history.step_s
    require_readings("A diagnosis", load, FEWEST_READINGS, history.step_s)
    lags = min(lags or 2 * WEEK_S // history.step_s + per_day, len(load) // 2 - 1)
    entropies = asdict(block_entropies(load))
    adf, kpss = (
        UnitRootTest(statistic=it.statistic, p_value=it.p_value, lags=it.lags, stationary=it.stationary) if it else None
        for it in (statistics.adf(load), statistics.kpss(load))
    )
    return {
        "acf": statistics.acf(load, lags).tolist(),
        "pacf": statistics.pacf(load, min(lags, LONGEST_PACF)).tolist(),
        "adf": adf,
        "kpss": kpss,
        "memory_range": entropies.pop("memory_range"),
        "block_entropy": entropies,
        "weather_correlation": {
            name: _correlation(load, values[: len(load)]) for name, values in history.weather.items()
        },
        "data_quality": data_quality(history),
    }


def _correlation(first: Floats, second: Floats) -> float | None:
    both = ~np.isnan(first) & ~np.isnan(second)
    if both.sum() < FEWEST_READINGS or np.ptp(first[both]) == 0 or np.ptp(second[both]) == 0:
        return None
    return float(np.corrcoef(first[both], second[both])[0, 1])
