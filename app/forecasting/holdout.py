"""Gives a method that only forecasts a mean its bands, from errors on days that it was not trained on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import NotEnoughHistoryError
from app.core.notices import Notice
from app.core.times import DAY_S
from app.forecasting.history import History
from app.forecasting.prediction import Prediction
from app.forecasting.repetition import error_shape

Arrays = dict[str, Any]

HELD_OUT_SHARE = 0.25
LONGEST_HOLD_OUT_S = 42 * DAY_S
REPLAYS = 40
FEWEST_ROWS = 20
_BLIND = "blind."


@dataclass(frozen=True)
class PointMethod:
    name: str
    train: Callable[[History], Arrays]
    run: Callable[[Arrays, History, int], Floats]  # NaN at steps whose weather is unknown
    looks_back_s: int

    def fit(self, history: History, steps: int) -> Arrays:
        history = history.since_first_reading()
        held_out = int(min(HELD_OUT_SHARE * len(history.load), LONGEST_HOLD_OUT_S / history.step_s))
        split = len(history.load) - held_out
        arrays = self.train(history.part(0, split))
        errors = np.full((REPLAYS, steps), np.nan)
        # The golden ratio spreads the origins over the times of day.
        for row, end in enumerate(split + (held_out * (np.arange(REPLAYS) * 0.618034 % 1)).astype(int)):
            actual = history.load[end : end + steps]
            if len(actual) and not np.isnan(history.load[max(end - DAY_S // history.step_s, 0) : end]).all():
                errors[row, : len(actual)] = actual - self._mean(arrays, history.part(0, end), len(actual))
        if np.count_nonzero(~np.isnan(errors)) < FEWEST_ROWS:
            raise NotEnoughHistoryError(
                f"{self.name} measures its bands on the last quarter of the history, and needs {FEWEST_ROWS} readings "
                "there, with their inputs. Send more recent readings, or use auto."
            )
        spreads = _spreads_by_lead(errors)
        scaled = errors / np.where(spreads > 0, spreads, 1)
        _, scores = error_shape(scaled[~np.isnan(scaled)])
        return self.train(history) | {"spreads": spreads, "scores": scores}

    def predict(self, arrays: Arrays, history: History, steps: int) -> Prediction:
        mean = self._mean(arrays, history, steps)
        missing = min(int(np.argmin(np.isnan(history.load[::-1]))), len(history.load))
        leads, last = missing + np.arange(steps), len(arrays["spreads"]) - 1
        # Beyond the measured leads, errors grow as a random walk's do.
        std = arrays["spreads"][np.minimum(leads, last)] * np.sqrt(np.maximum((leads + 1) / (last + 1), 1))
        return Prediction(mean, std, mean + arrays["scores"][:, None] * std)

    def fit_with_and_without_weather(self, history: History, steps: int) -> Arrays:
        blind = {_BLIND + name: array for name, array in self.fit(replace(history, weather={}), steps).items()}
        try:
            return blind | self.fit(history, steps) if history.weather else blind
        except NotEnoughHistoryError:
            return blind

    def predict_with_the_weather_at_hand(self, arrays: Arrays, history: History, steps: int) -> Prediction:
        without = {name.removeprefix(_BLIND): array for name, array in arrays.items() if name.startswith(_BLIND)}
        blind = self.predict(without, history, steps)
        if "spreads" not in arrays:
            unused = Notice("weather_missing", f"{self.name} has too little past weather to learn from, and used none.")
            return replace(blind, warnings=(unused,) if history.weather else ())
        informed = self.predict(arrays, history, steps)
        unknown = np.isnan(informed.mean)
        if not unknown.any():
            return informed
        mean = np.where(unknown, blind.mean, informed.mean)
        std = np.where(unknown, np.maximum(blind.std, informed.std), informed.std)
        detail = f"{unknown.sum()} of {steps} steps have no weather, and were forecast without it, with wider bands."
        return Prediction(mean, std, mean + arrays["scores"][:, None] * std, (Notice("weather_missing", detail),))

    def _mean(self, arrays: Arrays, history: History, steps: int) -> Floats:
        known = np.flatnonzero(~np.isnan(history.load))
        if not len(known):
            raise NotEnoughHistoryError(f"{self.name} needs readings before the origin, and has 0 in its window.")
        first = max(int(known[-1]) - self.looks_back_s // history.step_s, 0)
        return self.run(arrays, history.part(first, len(history.load)), steps)


@dataclass(frozen=True)
class Scaling:
    """Maps each column's range onto -1 to 1. A constant column becomes 0, and comes back as its constant."""

    middle: Floats
    half_range: Floats

    @classmethod
    def of(cls, values: Floats) -> "Scaling":
        low, high = np.nanmin(values, axis=0, keepdims=True)[0], np.nanmax(values, axis=0, keepdims=True)[0]
        return cls(np.atleast_1d((low + high) / 2), np.atleast_1d((high - low) / 2))

    @classmethod
    def stored(cls, arrays: Mapping[str, Floats], name: str) -> "Scaling":
        return cls(*arrays[name])

    def as_array(self) -> Floats:
        return np.array([self.middle, self.half_range])

    def apply(self, values: Floats) -> Floats:
        factors = np.divide(1, self.half_range, out=np.zeros(len(self.middle)), where=self.half_range > 0)
        return (values - self.middle) * factors

    def undo(self, scaled: Floats) -> Floats:
        return self.middle + scaled * self.half_range


def complete_rows(name: str, inputs: Floats, targets: Floats, at_most: int | None = None) -> tuple[Floats, Floats]:
    """The rows without a gap, in order, thinned at random if there are more than `at_most`."""
    rows = np.flatnonzero(~np.isnan(inputs).any(axis=1) & ~np.isnan(targets))
    if len(rows) < FEWEST_ROWS:
        raise NotEnoughHistoryError(
            f"{name} needs {FEWEST_ROWS} readings to train on for which all of its inputs are known, and has "
            f"{len(rows)}. Send more history, or use auto."
        )
    if at_most and len(rows) > at_most:
        rows = np.sort(np.random.default_rng(0).choice(rows, at_most, replace=False))
    return inputs[rows], targets[rows]


def _spreads_by_lead(errors: Floats) -> Floats:
    """The root mean square over leads up to a quarter further or nearer, which smooths it."""
    leads = np.arange(errors.shape[1])
    squares = np.append(0, np.cumsum(np.nansum(errors**2, axis=0)))
    counts = np.append(0, np.cumsum((~np.isnan(errors)).sum(axis=0)))
    low, high = leads - leads // 4, np.minimum(leads + leads // 4 + 1, len(leads))
    measured = counts[high] > counts[low]
    spreads = np.sqrt(np.maximum(squares[high] - squares[low], 0)[measured] / (counts[high] - counts[low])[measured])
    return np.asarray(np.interp(leads, leads[measured], spreads))
