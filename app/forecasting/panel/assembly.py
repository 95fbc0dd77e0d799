"""From histories to members, and from the forecast of their rests back to load."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import FeedercastError, InvalidInputError, NotEnoughHistoryError
from app.core.notices import Notice
from app.forecasting.fit import Fit
from app.forecasting.group import GroupForecast
from app.forecasting.history import History
from app.forecasting.panel.member import Member
from app.forecasting.prediction import Prediction
from app.forecasting.statistics import acf


@dataclass(frozen=True)
class RestForecast:
    """Of the members that vary, in their order."""

    steps: Iterator[tuple[Floats, Floats]]  # each step's mean and error covariance; all at once may not fit in memory
    parameters: dict[str, Any] = field(default_factory=dict)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()


class Panel:
    def __init__(self, model: str, histories: Mapping[str, History], steps: int) -> None:
        if len({(history.origin_s, history.step_s) for history in histories.values()}) != 1:
            raise InvalidInputError(f"{model} needs one or more series with the same resolution and origin.")
        self._model, self._steps = model, steps
        self._entries: dict[str, Member | FeedercastError] = {}
        for name, history in histories.items():
            try:
                self._entries[name] = Member.of(model, history, steps)
            except FeedercastError as error:
                self._entries[name] = error
        if not any(isinstance(entry, Member) for entry in self._entries.values()):
            name, first = next(iter(self._entries.items()))
            all_short = all(isinstance(entry, NotEnoughHistoryError) for entry in self._entries.values())
            raise (NotEnoughHistoryError if all_short else InvalidInputError)(
                f"No series can take part in {model}. The first is {name}: {first}"
            )

    @property
    def varying(self) -> dict[str, Member]:
        return {name: entry for name, entry in self._entries.items() if isinstance(entry, Member) and entry.varies}

    def exclude(self, name: str, error: FeedercastError) -> None:
        self._entries[name] = error

    def assemble(self, forecast: RestForecast | None) -> GroupForecast:
        """`forecast` is None where no member varies."""
        shifts, stds, total_std = self._to_load(forecast) if forecast else ({}, {}, np.zeros(self._steps))
        shared = forecast or RestForecast(iter(()))
        results: list[tuple[Fit, Prediction] | FeedercastError] = []
        total, stationarity, stale = np.zeros(self._steps), {}, 0
        for name, entry in self._entries.items():
            if not isinstance(entry, Member):
                results.append(entry)
                continue
            stationarity[name] = entry.stationarity()
            notices = shared.warnings + _member_notices(entry, stationarity[name])
            fit = Fit(self._model, shared.parameters | entry.parameters, stationarity[name], warnings=notices)
            prediction = Prediction.gaussian(entry.expected + shifts.get(name, 0), stds.get(name, entry.spread))
            results.append((fit, prediction))
            total += prediction.mean
            stale += bool(np.isnan(entry.history.load[-1]))

        notices = shared.warnings
        if left_out := len(results) - len(stationarity):
            detail = f"The total leaves out {left_out} of the {len(results)} series, which could not be forecast."
            notices += (Notice("members_left_out", detail),)
        if stale:
            notices += (
                Notice("stale_history", f"{stale} of the series have no usable reading just before the origin."),
            )
        diagnostics = shared.parameters | shared.diagnostics | {"stationarity": stationarity}
        return GroupForecast(results, Prediction.gaussian(total, total_std, notices), diagnostics)

    def _to_load(self, forecast: RestForecast) -> tuple[dict[str, Floats], dict[str, Floats], Floats]:
        members = self.varying
        spreads = np.column_stack([member.spread for member in members.values()])
        forgotten = _forgotten_shares([member.rest for member in members.values()])
        shifts, stds, total_std = np.empty_like(spreads), np.empty_like(spreads), np.empty(self._steps)
        for step, (mean, covariance) in zip(range(self._steps), forecast.steps, strict=False):
            variances = np.maximum(covariance.diagonal(), 1e-300)
            weights = spreads[step] * np.sqrt(1 + forgotten * np.maximum(1 - variances, 0) / variances)
            shifts[step], stds[step] = spreads[step] * mean, weights * np.sqrt(variances)
            largest = weights.max()
            total_std[step] = largest * np.sqrt(max((weights / largest) @ covariance @ (weights / largest), 0))
        return dict(zip(members, shifts.T, strict=True)), dict(zip(members, stds.T, strict=True)), total_std


def _forgotten_shares(rests: list[Floats]) -> Floats:
    """The share of each rest's variance that is unknown at the group's last reading, since its own came earlier."""
    gaps = np.array([np.argmin(np.isnan(rest[::-1])) for rest in rests])
    lags = (gaps - gaps.min()).tolist()
    return np.array(
        [1 - max(acf(rest, lag).min(), 0) ** 2 if lag else 0 for rest, lag in zip(rests, lags, strict=True)]
    )


def _member_notices(member: Member, tests: dict[str, Any]) -> tuple[Notice, ...]:
    if not member.varies:
        return (Notice("no_variation", "Trend and shape explain the history exactly, so the bands have no width."),)
    if tests["adf"] and not tests["adf"]["stationary"]:
        detail = "Without trend and shape the load still wanders (ADF test), so far steps may miss their bands."
        return (Notice("not_stationary", detail),)
    return ()
