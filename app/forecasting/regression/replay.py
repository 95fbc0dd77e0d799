"""Runs fitted members from origins. Trials and live forecasts both come this way, so they err alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.kernels.replay import WEEKS, replay_member
from app.forecasting.regression.detail import daily_detail
from app.forecasting.regression.earlier_load import DAY_MIXES, LAG_DAYS
from app.forecasting.regression.inputs import Inputs
from app.forecasting.regression.members import Fitted

LOOK_BACK_DAYS = 7 * WEEKS + 1
_EFFECTS = (("temperature_c", "dew_point_c"), ("irradiance_wm2",), ("wind_speed_ms",))


@dataclass(frozen=True)
class Window:
    """The days that origins in [first_day, last_day] read and forecast."""

    inputs: Inputs
    days: slice
    detail: Floats  # by place within the window

    @classmethod
    def of(cls, inputs: Inputs, first_day: int, last_target_day: int, detail_before_day: int) -> "Window":
        days = slice(max(first_day - LOOK_BACK_DAYS, 0), min(last_target_day + 2, len(inputs.frame.days)))
        return cls(inputs, days, daily_detail(inputs.frame, inputs.earlier_load.complete, detail_before_day, days))

    @cached_property
    def start(self) -> int:
        """Its first place."""
        return int(self.days.start * self.inputs.frame.per_day)

    @cached_property
    def load(self) -> Floats:
        """By place, without the detail."""
        return self.inputs.frame.load[self.start : self.start + len(self.detail)] - self.detail


@dataclass(frozen=True)
class Replay:
    """One member in one window."""

    window: Window
    table: Floats
    day_slopes: Floats
    running_slopes: Floats
    effects: Floats
    memory_days: float

    @classmethod
    def of(cls, window: Window, fitted: Fitted) -> "Replay":
        inputs, member = window.inputs, fitted.member
        values = inputs.values[:, window.days]
        table = fitted.run(values).ravel()
        day_slopes, running_slopes = np.zeros((0, LAG_DAYS)), np.zeros((len(values), 2))
        if member.lagged:
            slopes = fitted.load_slopes(values)
            day_slopes = (slopes[:, :DAY_MIXES] @ inputs.earlier_load.mixes[window.days]).reshape(-1, LAG_DAYS)
            running_slopes = slopes[:, DAY_MIXES:].copy()
        effects = _effects(inputs, values, fitted, table) if member.adapts_days else np.zeros((0, len(table)))
        return cls(window, table, day_slopes, running_slopes, effects, float(member.adapts_days or 0))

    def run(self, origins: Ints, leads: Ints) -> tuple[Floats, Floats]:
        """The forecasts before their correction (lead x origin), and its signals (lead x signal x origin)."""
        window, frame = self.window, self.window.inputs.frame
        values, signals = replay_member(
            self.table,
            frame.load_table[window.days].ravel(),
            window.load,
            frame.slot_shares,
            window.inputs.earlier_load.complete[window.days].ravel(),
            self.day_slopes,
            self.running_slopes,
            self.effects,
            self.memory_days,
            origins - window.start,
            np.ascontiguousarray(leads),
        )
        return values + window.detail.take(origins - window.start + leads, mode="clip"), signals

    def errors(self) -> Floats:
        """By place within the window: the readings less the table."""
        frame = self.window.inputs.frame
        errors = self.window.load - frame.by_place(self.table)
        if len(self.day_slopes) and not self.window.start:
            errors[: frame.per_day] = np.nan  # the first day has no day before it
        return errors


def _effects(inputs: Inputs, values: Floats, fitted: Fitted, table: Floats) -> Floats:
    """Effect x slot: what each kind of weather adds, and the rest."""
    effects = []
    for drivers in _EFFECTS:
        if spans := [inputs.layout.spans[name] for name in drivers if name in inputs.layout.spans]:
            effect = np.zeros(values.shape[:2])
            for span in spans:
                own, slopes = values[..., span], fitted.coefficients[:, span]
                effect += (own @ slopes[..., None])[..., 0]
                # The sun's effect counts from darkness, as PV does. The others count from the usual at that hour.
                if drivers == _EFFECTS[1]:
                    effect -= (slopes @ own.min(axis=0).min(axis=0))[:, None]
            effects.append(
                (effect if drivers == _EFFECTS[1] else effect - effect.mean(axis=1, keepdims=True)).T.ravel()
            )
    return np.array([*effects, table - sum(effects)])
