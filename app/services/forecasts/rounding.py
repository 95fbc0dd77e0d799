"""A forecast's loads are rounded far below their error, which makes them short as JSON and small on disk."""

from collections.abc import Iterable, Sequence

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.prediction import Prediction

_MOST_DECIMALS = 22  # higher powers of ten are not exact as floats
_POWERS = np.array([float(10**power) for power in range(_MOST_DECIMALS + 1)])
_LARGEST_COUNT = 2.0**50


def decimals_for(std: Floats) -> Ints:
    """Those that leave each step's `std` three digits.

    >>> decimals_for(np.array([0.25, 1.0, 12345.0])).tolist()
    [3, 2, -2]
    """
    decimals = 2 - np.floor(np.log10(np.where(std > 0, std, 1)))
    return np.asarray(np.minimum(np.maximum(decimals, -_MOST_DECIMALS), _MOST_DECIMALS), np.int64)


class Places:
    """Counts values in units of their last decimal. The way back is exact arithmetic, and so the same everywhere."""

    def __init__(self, by_step: Ints, by_row: Sequence[int | None] = ()) -> None:
        """The decimals of each step, which hold in every row that has none of its own."""
        self._fine = _POWERS.take(by_step, mode="clip")
        self._coarse = _POWERS.take(-by_step, mode="clip") if by_step.min() < 0 else None
        if own := [(row, decimals) for row, decimals in enumerate(by_row) if decimals is not None]:
            self._fine = self._fine[None].repeat(len(by_row), axis=0)
            self._coarse = None if self._coarse is None else self._coarse[None].repeat(len(by_row), axis=0)
        for row, decimals in own:
            self._fine[row] = _POWERS[decimals]
            if self._coarse is not None:
                self._coarse[row] = 1

    def counts(self, values: Floats) -> Ints:
        """0 for what is too large to count, or not a number."""
        if not np.abs(values).max() < _LARGEST_COUNT / self._fine.max():
            values = np.where(np.abs(values) < _LARGEST_COUNT / self._fine, values, 0)
        counts = values * self._fine
        if self._coarse is not None:
            counts /= self._coarse
        return np.asarray(np.rint(counts, out=counts), np.int64)

    def values(self, counts: Ints) -> Floats:
        values = counts.astype(np.float64)
        values /= self._fine
        if self._coarse is not None:
            values *= self._coarse
        return values


def rounded_columns(
    prediction: Prediction, levels: Sequence[float], limits: Iterable[float | None]
) -> dict[str, Floats]:
    """`band_90` is for live coverage, whatever levels were asked for."""
    loads = np.concatenate([[prediction.mean, prediction.std], prediction.at_levels((*levels, 0.05, 0.95))])
    loads = rounded(loads, prediction.std, limits)
    return {"mean": loads[0], "std": loads[1], "quantiles": loads[2:-2], "band_90": loads[-2:]}


def rounded(loads: Floats, std: Floats, limits: Iterable[float | None]) -> Floats:
    """Row x step. No value moves by more than `std` / 200, passes zero, or changes places with another of its step.

    A step stays as it is if that cannot be had, or if one of its values would reach, leave or pass a limit.
    """
    places = Places(decimals_for(std))
    near = places.values(places.counts(loads))
    is_harmless = np.abs(near - loads) <= std / 200
    for limit in limits:
        if limit is not None:
            is_harmless &= ((near > limit) == (loads > limit)) & ((near < limit) == (loads < limit))
    return near if is_harmless.all() else np.where(is_harmless.all(axis=0), near, loads)
