"""Simulated demand less simulated PV, whose sun is worked out here in another way than the product's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from app.forecasting.hidden_pv.estimate import estimate_pv
from app.forecasting.hidden_pv.response import NoEstimateError
from app.forecasting.history import History

START_S, DAYS, STEPS = 1_740_787_200, 56, 96  # from 1 March 2025, in half hours
END = 48 * DAYS


def site(capacity=40.0, tilt=0, latitude=48.0, noise=0.0, since_day=0, clouds=1.0, seed=0):
    """The history, and the true PV through the horizon."""
    rng, hours = np.random.default_rng(seed), (np.arange(END + STEPS) + 0.5) / 2
    declination = np.radians(23.45 * np.sin(2 * np.pi * (284 + 60 + hours / 24) / 365))

    def height(degrees):
        at = np.radians(degrees)
        return np.sin(at) * np.sin(declination) - np.cos(at) * np.cos(declination) * np.cos(np.pi * hours / 12)

    up = np.maximum(height(latitude), 0)
    # A tilted panel lies parallel to the ground nearer to the equator.
    facing = np.maximum(height(latitude - np.sign(latitude) * tilt), 0) * (up > 0.1)
    clear = 1 / (1 + np.exp(-clouds * lfilter([0.6], [1, -0.95], rng.normal(size=len(hours)))))
    direct, diffuse = 850 * clear**2, up * (150 + 400 * clear * (1 - clear))
    pv = capacity * (direct * facing + diffuse) / 1000 * np.where(hours >= 24 * since_day, 1, 0.4)
    temperature = 20 + 4 * lfilter([0.1], [1, -0.9], clear) - 4 * np.cos(np.pi * (hours - 3) / 12)
    demand = 100 + 20 * np.sin(np.pi * (hours - 9) / 12) + 3 * np.maximum(temperature - 18, 0) + hours / 100
    demand += rng.normal(size=len(hours))
    seen = (direct * up + diffuse) * (1 + noise * rng.normal(size=len(hours)))
    weather = {"irradiance_wm2": seen, "temperature_c": temperature}
    history = History((demand - pv)[:END], START_S + 1800 * END, 1800, latitude=latitude, longitude=0, weather=weather)
    return history, pv


@pytest.mark.parametrize("kind", [{}, {"tilt": 35}, {"tilt": 30, "latitude": -34}, {"noise": 0.15}, {"since_day": 49}])
def test_the_energy_is_found(kind):
    history, pv = site(**kind)
    found = estimate_pv(history, STEPS)
    assert found.pv.sum() == pytest.approx(pv[END:].sum(), rel=0.15)
    assert found.pv.min() >= 0
    assert not found.pv[pv[END:] == 0].any()


def test_capacity_is_the_output_in_full_sun_even_with_gaps_and_no_coordinates():
    history, _ = site()
    history.load[500:900] = history.load[::17] = history.weather["irradiance_wm2"][1200:1400] = np.nan
    assert estimate_pv(replace(history, latitude=None), STEPS).capacity == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_load_without_pv_gets_none(seed):
    found = estimate_pv(site(capacity=0, seed=seed)[0], STEPS)
    assert found.capacity < 1
    assert found.capacity or found.warnings[0].code == "pv_not_found"


def test_a_meter_is_believed_unless_it_is_silent():
    history, pv = site(tilt=30)
    assert estimate_pv(replace(history, pv=pv[:END] / 2), STEPS).pv.sum() == pytest.approx(pv[END:].sum() / 2, rel=0.08)
    silent = estimate_pv(replace(history, pv=np.full(END, np.nan)), STEPS)
    assert [warning.code for warning in silent.warnings] == ["pv_meter_unused"]
    assert silent.pv.sum() == pytest.approx(pv[END:].sum(), rel=0.15)


def test_what_would_be_a_guess_is_refused():
    history, _ = site()
    for unusable, complaint in [
        (replace(history, weather={}), "no irradiance"),
        (history.part(END - 48 * 5, END), "Fewer than 14"),
        (history.part(END, END), "Fewer than 14"),
        (replace(history, weather={"irradiance_wm2": history.weather["irradiance_wm2"][:END]}), "unknown at"),
        (site(clouds=0)[0], "same every day"),
    ]:
        with pytest.raises(NoEstimateError, match=complaint):
            estimate_pv(unusable, STEPS)


def test_very_noisy_irradiance_scatters_the_estimate_but_does_not_shrink_it_and_misses_are_warned_of():
    ratios = []
    for seed in range(6):
        history, pv = site(noise=0.3, seed=seed)
        found = estimate_pv(history, STEPS)
        ratios.append(found.pv.sum() / pv[END:].sum())
        assert abs(ratios[-1] - 1) < 0.15 or found.warnings
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)
