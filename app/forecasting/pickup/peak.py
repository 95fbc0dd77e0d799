"""The power at which a dwelling catches up: an autoregression on its daily peaks (equation 2 of the report)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import nnls

from app.core.arrays import Floats
from app.core.errors import NotEnoughHistoryError
from app.core.times import DAY_S, format_time
from app.forecasting.history import History

LAGS = 7
FEWEST_DAYS = 3


@dataclass(frozen=True)
class PickupPeak:
    mean: float
    std: float
    cap: float
    coefficients: list[float]  # yesterday's first

    @property
    def power(self) -> float:
        return min(self.mean, self.cap)

    def at_scores(self, scores: Floats) -> Floats:
        return np.clip(self.mean + self.std * scores, 0, self.cap)


def forecast_peak(history: History) -> PickupPeak:
    peaks = _daily_peaks(history)
    if len(peaks) < FEWEST_DAYS:
        raise NotEnoughHistoryError(
            f"Cold load pick-up needs {FEWEST_DAYS} days of history in the weeks before "
            f"{format_time(history.origin_s)}, and there are {len(peaks)}. Send more, or name another `outage_start`."
        )
    lags = min(LAGS, len(peaks))
    coefficients, std = np.full(lags, 1 / lags), float(np.std(peaks, ddof=1) * np.sqrt(1 + 1 / lags))
    noise = float(np.diff(peaks).std() / np.sqrt(2))
    if len(peaks) >= 2 * LAGS and noise > 1e-9 * peaks.max():
        windows = sliding_window_view(peaks / noise, LAGS + 1)
        earlier, following = windows[:, -2::-1], windows[:, -1]
        # A few weeks cannot settle seven coefficients, so they are drawn towards the plain mean.
        prior = np.sqrt(2 * LAGS) * np.eye(LAGS)
        coefficients = nnls(np.vstack([earlier, prior]), np.append(following, prior @ coefficients))[0]
        std = 1.1 * noise * float(np.sqrt(np.mean((following - earlier @ coefficients)[-3 * LAGS :] ** 2)))
    mean = float(coefficients @ peaks[::-1][:lags])
    return PickupPeak(mean, std, history.nominal or np.inf, coefficients.tolist())


def _daily_peaks(history: History) -> Floats:
    """Days are counted back from the origin. One that lacks half of its readings may lack its peak."""
    per_day = DAY_S // history.step_s
    days = np.append(np.full(-len(history.load) % per_day, np.nan), history.load).reshape(-1, per_day)
    peaks: Floats = np.nanmax(days[np.count_nonzero(~np.isnan(days), axis=1) > per_day / 2], axis=1, initial=0)
    return peaks
