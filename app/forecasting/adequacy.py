"""Whether a model's residuals look like white noise."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from app.core.arrays import Flags, Floats
from app.forecasting.statistics import lagged_products

FIRST_LAGS = 36


def residual_diagnostics(residuals: Floats, known: Flags, season: int, parameter_count: int) -> dict[str, Any]:
    """The ACF at the first lags and around the season, and the Ljung-Box test over up to two seasons."""
    count = int(np.count_nonzero(known))
    tested = min(max(2 * season, 10), len(residuals) // 2)
    longest = min(max(tested, season + 2, FIRST_LAGS), len(residuals) - 1)
    products = lagged_products(np.where(known, residuals - residuals[known].mean(), 0), longest)
    if products[0] <= 0:
        return {}
    acf = products / products[0]
    # With gaps, the number of pairs at a lag takes the place of N - k.
    if count == len(known):
        pairs = count - np.arange(1.0, tested + 1)
    else:
        pairs = lagged_products(known.astype(np.float64), tested)[1:].round()
    paired = pairs > 0
    statistic = count * (count + 2) * float(np.sum(acf[1 : tested + 1][paired] ** 2 / pairs[paired]))
    freedom = max(int(np.count_nonzero(paired)) - parameter_count, 1)
    shown = sorted(lag for lag in {*range(1, FIRST_LAGS + 1), *range(season - 2, season + 3)} if 0 < lag <= longest)
    return {
        "residual_acf": {"lags": shown, "values": acf[shown].round(5).tolist()},
        "ljung_box": {
            "statistic": statistic,
            "lags": tested,
            "degrees_of_freedom": freedom,
            "p_value": float(chdtrc(freedom, statistic)),
        },
    }
