"""`auto` in the situations of a control room, on simulated load whose truth is known."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.signal import lfilter

from app.core.times import DAY_S, HOUR_S, MINUTE_S
from app.forecasting import engine
from app.forecasting.calendar import Calendar
from app.forecasting.catalog import MODELS
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.sources import Sources
from app.forecasting.weather import OBSERVED, WeatherPoints
from tests.forecasting.simulation import codes, instant


@dataclass
class World:
    """A UTC grid with `past` days before the first origin and `future` days from it on."""

    past: int
    future: int
    minutes: int = 60
    date: str = "2026-02-10"
    seed: int = 0

    def __post_init__(self):
        self.random, self.step_s = np.random.default_rng(self.seed), self.minutes * MINUTE_S
        self.per_day = DAY_S // self.step_s
        self.first, self.size = self.past * self.per_day, (self.past + self.future) * self.per_day
        self.times_s = instant(f"{self.date}T00:00Z") + self.step_s * (np.arange(self.size) - self.first)
        self.hours = self.times_s % DAY_S / HOUR_S
        self.days = (np.arange(self.size) - self.first) / self.per_day  # from the first origin

    def drift(self, memory_h):
        """An autoregression of unit variance."""
        kept = np.exp(-self.minutes / 60 / memory_h)
        shocks = self.random.normal(size=self.size + 1)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks[1:], zi=kept * shocks[:1])[0]

    def feeder_kw(self, noise=0.03):
        angle = 2 * np.pi * self.hours / 24
        return (250 - 55 * np.cos(angle - 0.7) - 35 * np.cos(2 * angle - 0.4)) * (1 + noise * self.drift(1.5))

    def temperature_c(self, mean_c, spells_c=3.5):
        return mean_c - 3 * np.cos(2 * np.pi * (self.hours - 4) / 24) + spells_c * self.drift(60)

    def sun(self):
        """As a share of a clear noon."""
        clear = np.maximum(np.cos(2 * np.pi * (self.hours - 12) / 24) - 0.1, 0) / 0.9
        return clear * np.clip(0.65 + 0.3 * self.drift(10), 0.1, 1)

    def observations(self, values):
        return WeatherPoints(self.times_s, np.full(self.size, self.step_s), np.full(self.size, OBSERVED), values)

    def with_versions(self, observed, foreseen):
        """Each day has a version, issued three hours before it begins."""
        issued_s = np.append(np.full(self.size, OBSERVED), self.times_s // DAY_S * DAY_S - 3 * HOUR_S)
        spans_s = np.full(2 * self.size, self.step_s)
        return WeatherPoints(np.tile(self.times_s, 2), spans_s, issued_s, np.append(observed, foreseen))

    def sources(self, load, weather=None, **fields):
        return Sources(History(load, int(self.times_s[-1]) + self.step_s, self.step_s, **fields), weather or {})

    def forecasts(self, sources, origins, steps):
        """A fit serves for a week, unless it asks to be renewed."""
        fit, fitted_s, spec = None, 0, MODELS["auto"]
        for origin in origins:
            history = sources.history_at(int(self.times_s[origin]), spec.history_s, steps)
            is_fresh = fit and history.origin_s - fitted_s < spec.refit_after_s
            prediction = engine.predict(fit, history, steps) if is_fresh else None
            if prediction is None or prediction.wants_refit:
                fit, fitted_s = engine.fit_model("auto", history, Options(), steps), history.origin_s
                prediction = engine.predict(fit, history, steps)
            yield replace(prediction, warnings=fit.warnings + prediction.warnings)

    def forecast(self, sources, steps=None, origin=None):
        return next(self.forecasts(sources, [origin or self.first], steps or self.per_day))

    def day_ahead(self, sources):
        """The whole future, forecast from each midnight."""
        days = list(self.forecasts(sources, range(self.first, self.size, self.per_day), self.per_day))
        joined = {part: np.hstack([getattr(day, part) for day in days]) for part in ("mean", "std", "quantiles")}
        return replace(days[0], **joined)

    def coming(self, values):
        return values[self.first :]


def coverage(prediction, actual):
    low, high = prediction.at_levels([0.05, 0.95])
    return np.mean((low <= actual) & (actual <= high))


def width(prediction):
    return np.diff(prediction.at_levels([0.05, 0.95]), axis=0).mean()


def mae(prediction, actual):
    return np.abs(prediction.mean - actual).mean()


def test_an_intermittent_charger_gets_its_true_mean_and_probability_of_overload():
    world, duty, charger_kw = World(84, 4, minutes=30, seed=11), 0.2, 150
    is_open, base = (world.hours >= 8) & (world.hours < 21), world.feeder_kw() / 20
    forecast = world.day_ahead(world.sources(base + charger_kw * is_open * (world.random.random(world.size) < duty)))
    is_open, overload = world.coming(is_open), forecast.probability_above(140)
    assert overload[is_open].mean() == pytest.approx(duty, rel=0.3)
    assert overload[~is_open].mean() < 0.03
    assert forecast.mean[is_open].mean() == pytest.approx(
        world.coming(base)[is_open].mean() + duty * charger_kw, rel=0.2
    )


def test_a_day_hotter_than_all_history_has_wider_bands_and_a_warning():
    world = World(90, 1, date="2026-07-07", seed=12)
    mild, base = world.temperature_c(21, spells_c=2), world.feeder_kw()
    mild[world.first :] = mild[: world.first].reshape(-1, 24).mean(axis=0)
    hot = mild + (world.days >= 0) * (mild.max() + 8 - world.coming(mild).max())
    on_mild, on_hot = (
        world.forecast(world.sources(base + 9 * np.maximum(each - 20, 0), {"temperature_c": world.observations(each)}))
        for each in (mild, hot)
    )
    assert "unusual_weather" in codes(on_hot)
    assert "unusual_weather" not in codes(on_mild)
    assert width(on_hot) > 1.25 * width(on_mild)


def test_bands_allow_for_the_error_of_the_weather_forecasts_and_no_more():
    world = World(80, 35, seed=13)
    observed = world.temperature_c(3)
    load = world.feeder_kw(0.02) + 14 * np.maximum(17 - observed, 0)
    weather = world.with_versions(observed, observed + 2 * world.drift(8))
    forecast, actual = world.day_ahead(world.sources(load, {"temperature_c": weather})), world.coming(load)
    assert 0.82 <= coverage(forecast, actual) <= 0.97
    assert width(forecast) < 1.5 * 2 * np.quantile(np.abs(forecast.mean - actual), 0.9)


def test_useless_weather_forecasts_are_no_worse_than_no_weather():
    world = World(80, 28, seed=14)
    observed = world.temperature_c(3)
    load = world.feeder_kw() + 10 * np.maximum(17 - observed, 0)
    weather = world.with_versions(observed, world.temperature_c(5, spells_c=5))
    misled, blind = (world.day_ahead(world.sources(load, each)) for each in ({"temperature_c": weather}, None))
    assert mae(misled, world.coming(load)) <= 1.05 * mae(blind, world.coming(load))


@pytest.mark.parametrize(("minutes", "on_minute", "off_minute"), [(5, 155, 320), (15, 825, 870)])
def test_a_timer_keeps_its_sharp_edges(minutes, on_minute, off_minute):
    world, block_kw = World(35, 1, minutes, seed=15), 160
    minute = world.times_s % DAY_S // MINUTE_S
    load = world.feeder_kw(0.015) + block_kw * ((minute >= on_minute) & (minute < off_minute))
    errors = world.forecast(world.sources(load)).mean - world.coming(load)
    beside_edges = np.array([on_minute, off_minute])[:, None] // minutes + [-1, 0]
    assert np.abs(errors[beside_edges]).max() < 0.12 * block_kw


@pytest.mark.parametrize(("factor", "days_since"), [(1.7, 4), (0.6, 6)])
def test_bands_take_the_size_of_the_load_after_a_transfer(factor, days_since):
    world = World(100, 7, seed=16)
    settled = factor * world.feeder_kw(0.04)
    moved = np.where(world.days >= -days_since, settled, settled / factor)
    forecast, reference = (world.day_ahead(world.sources(load)) for load in (moved, settled))
    assert coverage(forecast, world.coming(moved)) >= 0.8
    assert 0.75 <= width(forecast) / width(reference) <= 1.4


def test_a_step_in_pv_capacity_is_learnt_within_days():
    world, old_kw, added_kw = World(100, 6, date="2026-04-14", seed=17), 120, 170
    sun = world.sun()
    load = world.feeder_kw(0.015) - sun * (old_kw + added_kw * (world.days >= -8))
    forecast = world.day_ahead(world.sources(load, {"irradiance_wm2": world.observations(900 * sun)}))
    midday = np.abs(world.coming(world.hours) - 12) <= 3
    errors = np.abs(forecast.mean - world.coming(load))
    assert errors[midday].mean() < 0.12 * added_kw * world.coming(sun)[midday].mean()


@pytest.mark.parametrize(("share", "sign"), [(0.35, 1), (0.7, -1)])
def test_a_partial_last_reading_does_not_drag_the_next_hours(share, sign):
    world = World(45, 1, minutes=15, seed=18)
    whole, origin = sign * world.feeder_kw(), world.first + 42
    cut = whole.copy()
    cut[origin - 1] *= share
    from_whole, from_cut = (world.forecast(world.sources(load), 8, origin) for load in (whole, cut))
    assert from_cut.mean.mean() == pytest.approx(from_whole.mean.mean(), rel=0.04)
    assert "partial_reading" in codes(from_cut)
    assert "partial_reading" not in codes(from_whole)


def test_a_load_that_was_never_negative_gets_no_negative_quantile():
    world = World(60, 1, minutes=30, seed=19)
    is_running = world.random.random(world.size) < np.where(world.hours >= 17, 0.4, 0.08)
    load = world.random.uniform(0.01, 0.08, world.size) + is_running * world.random.gamma(2, 0.8, world.size)
    forecast = world.forecast(world.sources(load))
    assert forecast.at_levels([0.001, 0.01, 0.05]).min() >= 0
    assert forecast.mean.min() > 0


@pytest.mark.parametrize("sign", [1, -1])
def test_pv_is_nothing_at_night_and_never_has_the_other_sign(sign):
    world, peak_kw = World(70, 2, minutes=30, date="2026-03-24", seed=20), 800
    forecast = world.day_ahead(world.sources(sign * peak_kw * world.sun(), latitude=10.0, longitude=0.0))
    night = np.abs(world.coming(world.hours) - 12) >= 9
    assert (sign * forecast.quantiles).min() >= -1e-4 * peak_kw
    assert np.abs(forecast.at_levels([0.05, 0.5, 0.95])[:, night]).max() <= 0.01 * peak_kw


def test_the_bands_of_a_first_christmas_week_hold_and_are_still_of_use():
    world = World(130, 7, date="2025-12-25", seed=21)
    is_weekday = (world.times_s // DAY_S + 3) % 7 < 5
    # Nobody works on the two holidays, and about half do on the days up to New Year.
    staff = is_weekday * np.select([world.days < 0, world.days < 2], [1, 0], 0.55)
    offices_kw = 130 * staff * np.exp(-(((world.hours - 12.5) / 5) ** 4))
    load = (np.where(world.days < 0, 300, 285) + offices_kw) * (1 + 0.03 * world.drift(5))
    forecast = world.forecast(world.sources(load, calendar=Calendar(country="GB")), 7 * 24)
    assert coverage(forecast, world.coming(load)) >= 0.75
    assert width(forecast) <= 0.55 * world.coming(load).mean()


def test_the_error_does_not_leap_at_a_lead_of_a_day():
    world = World(63, 14, seed=22)
    load = world.feeder_kw(0.015) * (1 + 0.12 * world.drift(30 * 24))
    origins = np.arange(world.first, world.size - 30, 5)
    means = np.array([forecast.mean for forecast in world.forecasts(world.sources(load), origins, 30)])
    errors = np.abs(means - load[origins[:, None] + np.arange(30)])
    repeated = np.abs(load[48:] - load[:-48])[world.first - 24 :].mean()
    assert errors[:, 24:].mean() <= 1.25 * errors[:, 18:24].mean()
    assert errors[:, 24:].mean() <= 1.1 * repeated
