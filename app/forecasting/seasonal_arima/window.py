"""A window of load, made ready for the innovations filter."""

import math

import numpy as np

from app.core.arrays import Floats
from app.forecasting.kernels.seasonal_arima import filter_innovations


class Window:
    """Holds the filter's buffers: after `filter`, `load` has its gaps filled and ends with `ahead` forecasts."""

    def __init__(self, load: Floats, season: int, ahead: int = 0) -> None:
        self.season = season
        self.measured = load
        self.load = np.concatenate([load, np.full(ahead, np.nan)])
        self.counted = ~np.isnan(self.load)  # the readings whose innovations are real forecast errors
        self.counted[: season + 1] = False
        self._complete_first_season()
        self.count = int(np.count_nonzero(self.counted))
        edges = np.flatnonzero(np.diff(np.isnan(self.load), append=False)) + 1
        self._gap_edges = np.append(edges, len(self.load)).astype(np.int64)
        self.innovations = np.zeros(len(self.load))

    def variances(self, seasonal_theta: float) -> Floats:
        """Each season's innovation variance over sigma2, which falls towards 1 as the shape becomes known."""
        variances = [math.inf]
        for _ in range(len(self.load) // self.season + 1):
            variances.append(1 + seasonal_theta**2 * (1 - 1 / variances[-1]))
        return np.array(variances)

    def filter(self, theta: float, seasonal_theta: float) -> tuple[float, float]:
        return filter_innovations(
            self.load,
            self.counted,
            self._gap_edges,
            self.season,
            float(theta),
            float(seasonal_theta),
            self.variances(seasonal_theta),
            self.innovations,
        )

    def log_likelihood(self, theta: float, seasonal_theta: float) -> float:
        """With sigma2 at its best, and without constants."""
        squares, log_determinant = self.filter(theta, seasonal_theta)
        return -0.5 * (self.count * math.log(squares) + log_determinant) if 0 < squares < math.inf else -math.inf

    def residuals(self, seasonal_theta: float) -> Floats:
        """The last filter's innovations after the first season, each scaled to the variance sigma2."""
        innovations = self.innovations[self.season + 1 :]
        return innovations * np.repeat(self.variances(seasonal_theta)[1:] ** -0.5, self.season)[: len(innovations)]

    def _complete_first_season(self) -> None:
        """The recursion starts from a whole season, so its gaps borrow the shape of later ones."""
        first = self.load[: self.season + 1]
        places = np.arange(len(first))
        for start in range(self.season, len(self.measured), self.season):
            missing = np.isnan(first)
            if not missing.any():
                return
            later = self.measured[start : start + len(first)]
            borrowed = np.flatnonzero(missing[: len(later)] & ~np.isnan(later))
            offsets = first[: len(later)] - later
            shared = np.flatnonzero(~np.isnan(offsets))
            first[borrowed] = later[borrowed] + (np.interp(borrowed, shared, offsets[shared]) if len(shared) else 0)
            self.counted[start + borrowed] = False
        known = ~np.isnan(first)
        first[:] = np.interp(places, places[known], first[known])


def usable_span(load: Floats, season: int) -> tuple[int, int]:
    """From the first reading that opens a fairly full season to the last one. Stray early readings give no shape."""
    known = np.flatnonzero(~np.isnan(load))
    if len(known) == 0:
        return 0, 0
    start = int(known[0])
    if np.searchsorted(known, start + season) < season / 2:
        in_season = np.searchsorted(known, known + season) - np.arange(len(known))
        start = int(known[np.argmax(in_season >= in_season.max() / 2)])
    return start, int(known[-1]) + 1


def seasonal_differences(load: Floats, season: int) -> Floats:
    steps = np.diff(load)
    return steps[season:] - steps[:-season]
