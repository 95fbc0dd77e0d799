from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app.core import readings
from app.forecasting.engine import forecast_group
from app.forecasting.history import History
from app.forecasting.options import VarOptions
from app.forecasting.screening.findings import data_quality
from app.forecasting.screening.kinds import FALSE_ZERO, FLAGGED, OUTAGE, PARTIAL, SPIKE, STUCK
from app.forecasting.screening.screen import screen
from app.forecasting.sources import Sources
from tests.forecasting.simulation import MONDAY_S, codes, forecast, instant, simulated_sarima

DAY, STEP_S = 48, 1800
SIZE = 42 * DAY
HOURS = np.arange(SIZE) / 2
SUN = np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0).round(6)


def feeder(days=42, seed=0):
    size = days * DAY
    return 10 - 3 * np.cos(np.arange(size) * 2 * np.pi / DAY) + np.random.default_rng(seed).normal(0, 0.15, size)


def changed(start, end, values, load=None):
    load = feeder() if load is None else load.copy()
    load[start:end] = values
    return load


def screened(load, **fields):
    return screen(History(load, MONDAY_S, STEP_S, **fields))


def found(load, **fields):
    kinds = screened(load, **fields).set_aside
    return {} if kinds is None else {int(index): int(kinds[index]) for index in np.flatnonzero(kinds)}


def marks(start, end, kind):
    return dict.fromkeys(range(start, end), kind)


FAULTS = {
    "last reading": (changed(SIZE - 1, SIZE, 9999), marks(SIZE - 1, SIZE, SPIKE)),
    "first reading": (changed(0, 1, 9999), marks(0, 1, SPIKE)),
    "negative": (changed(500, 501, -9999), marks(500, 501, SPIKE)),
    "threefold": (changed(500, 502, 30), marks(500, 502, SPIKE)),
    "in a constant": (changed(500, 501, 9999, np.full(SIZE, 5.0)), marks(500, 501, SPIKE)),
    "zeros": (changed(500, 516, 0), marks(500, 516, FALSE_ZERO)),
    "zeros for days": (changed(500, 900, 0), marks(500, 900, FALSE_ZERO)),
    "zeros at the end": (changed(SIZE - 9, SIZE, 0), marks(SIZE - 9, SIZE, FALSE_ZERO)),
    "stuck": (changed(490, 520, feeder()[490]), marks(491, 520, STUCK)),
    "nearly stuck": (changed(490, 580, 11 + 0.002 * (np.arange(90) % 3)), marks(491, 580, STUCK)),
    "stuck at an error code": (changed(500, 600, 9999), {500: SPIKE} | marks(501, 600, STUCK)),
    "pick-up": (changed(500, 509, [0] * 6 + [19, 18, 17]), marks(500, 509, OUTAGE)),
}


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_found_in_any_unit_and_after_any_leading_gap(fault, unit):
    load, expected = FAULTS[fault]
    assert found(unit * load) == expected
    assert found(np.append([np.nan] * 77, unit * load)) == {index + 77: kind for index, kind in expected.items()}


@pytest.mark.parametrize("seed", range(5))
def test_what_is_no_fault_is_kept(seed):
    random = np.random.default_rng(seed)
    pv = SUN * np.repeat(random.uniform(0.1, 1, 42), DAY) * random.uniform(0.7, 1, SIZE)
    standby = 0.05 + 0.1 * (random.random(SIZE) < 0.3)
    household = standby + (random.random(SIZE) < 0.1) * random.exponential(1.2, SIZE)
    healthy = {
        "feeder": feeder(seed=seed),
        "simulated_sarima": simulated_sarima(SIZE, DAY, seed=seed),
        "pv": pv,
        "clipped pv": np.minimum(pv, 0.5),
        "net load": feeder() - 25 * pv,
        "constant": np.full(SIZE, 3.0),
        "coarse meter": (feeder(seed=seed) / 13).round(),
        "household": household,
        "holiday": changed(900, 1400, 0.05, household),
        "kettle in an empty dwelling": changed(SIZE - 1, SIZE, 3, standby),
        "heat wave": feeder() * (1 + np.exp(-(((HOURS - HOURS[-20]) / 4) ** 2))),
        "transfer": changed(SIZE - 4, SIZE, 2.5 * feeder()[-4:]),
        "switched off": changed(SIZE - DAY - 1, SIZE, 0),
    }
    assert {name: len(found(load)) for name, load in healthy.items() if found(load)} == {}


@pytest.mark.parametrize("unit", [1, -1, 1e-6])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_a_partial_newest_reading_is_set_aside_however_late_it_is(share, unit):
    whole = unit * feeder()[:-20]
    load = np.append(whole[:-1], share * whole[-1])
    assert found(load) == found(np.append(load, [np.nan] * 5)) == {len(load) - 1: PARTIAL}
    assert codes(forecast("day_before", screened(load))[1]) == ["partial_reading", "stale_history"]
    assert found(np.append(load, load[-1])) == {}  # a second such reading shows the fall to be true


@pytest.mark.parametrize("seed", range(5))
def test_a_last_fall_that_the_series_makes_plausible_is_kept_and_so_is_every_rise(seed):
    random, load, slots = np.random.default_rng(seed), feeder(seed=seed), np.arange(SIZE)[::-1] % DAY
    timer = 8.0 * ((slots >= 1) & (slots <= 6))  # its last edge is the last reading
    clouds = SUN * random.choice([0.3, 1], SIZE)
    plausible = {
        "timer": load + timer,
        "weekly timer": load + timer * (np.arange(SIZE)[::-1] // DAY % 7 == 0),
        "timer after a clock change": load + changed(SIZE - 9, SIZE, [0] * 2 + [8] * 6 + [0], np.roll(timer, -2)),
        "charger": load + changed(SIZE - 3, SIZE, [8, 8, 0], 8.0 * (random.random(SIZE) < 0.1)),
        "cloud": changed(SIZE - 26, SIZE - 23, [1, 1, 0.3], clouds)[:-23],
        "end of a surge": changed(SIZE - 2, SIZE - 1, 11, load),
        "rise": changed(SIZE - 1, SIZE, 1.8 * load[-1], load),
        "rise of export": -changed(SIZE - 1, SIZE, 1.4 * load[-1], load),
    }
    assert [name for name, values in plausible.items() if PARTIAL in found(values).values()] == []


def test_flagged_readings_are_counted_and_never_scored():
    load, quality = changed(506, 508, 19), np.zeros(SIZE, dtype=np.uint8)
    quality[[10, 11, 12]] = readings.ESTIMATED, readings.QUESTIONABLE, readings.INVALID
    quality[500:506] = readings.OUTAGE
    assert found(load, quality=quality) == marks(11, 13, FLAGGED) | marks(500, 508, OUTAGE)
    report = data_quality(screened(load, quality=quality))
    assert (report["missing"], report["set_aside"]) == (0, 10)
    whole = History(load, MONDAY_S, STEP_S, quality=quality)
    assert np.flatnonzero(np.isnan(Sources(whole).actual(whole.start_s, 20))).tolist() == [11, 12]


def test_screening_sees_nothing_from_the_origin_on_and_alters_no_reading():
    load = changed(SIZE - 100, SIZE, feeder()[-100:] + 20)
    whole = History(load.copy(), MONDAY_S, STEP_S)
    history = Sources(whole).history_at(MONDAY_S - 99 * STEP_S, SIZE * STEP_S, 1)
    assert history.set_aside[-1] == SPIKE  # only later readings show it to be a step
    assert found(load) == {}
    assert_array_equal(whole.load, load)


@pytest.mark.parametrize("factor", [0, 0.5, 2.5])
def test_a_lasting_step_is_followed_within_two_days(factor):
    load = feeder(43)
    load[-3 * DAY :] *= factor
    _, prediction = forecast("auto", screened(load[:-DAY]), DAY)
    assert np.abs(prediction.mean - load[-DAY:]).mean() < 0.1 * 10 * abs(factor - 1)


@pytest.mark.parametrize("model", ["auto", "week_before"])
@pytest.mark.parametrize("age", [2 * DAY, 2 * DAY + 20, 5 * DAY + 40])
def test_a_lasting_step_is_reported_once_whatever_the_model(model, age):
    history = screened(changed(SIZE - age, SIZE, 0.6 * feeder()[-age:]))
    assert codes(forecast(model, history)[1]) == ["level_shift"]
    (span,) = data_quality(history)["findings"]["level_shift"]["spans"]
    assert instant(span["start"]) <= MONDAY_S - age * STEP_S <= instant(span["end"])


def test_weekends_growth_and_a_passing_excursion_are_no_steps():
    weekends = feeder() * np.where(HOURS // 24 % 7 >= 5, 0.4, 1)
    for load in (weekends, feeder() + HOURS / 100, changed(1000, 1150, 1.5 * feeder()[1000:1150])):
        assert data_quality(screened(load))["findings"] == {}


@pytest.mark.parametrize("link", ["pv", "reactive"])
def test_a_spike_in_a_linked_series_is_set_aside_and_reported(link):
    values = changed(SIZE - 1, SIZE, 9999, changed(500, 516, 0, 4 * SUN))
    history = screened(feeder(), **{link: values})
    assert_array_equal(getattr(history, link), changed(SIZE - 1, SIZE, np.nan, values))
    assert values[-1] == 9999
    assert codes(forecast("day_before", history)[1]) == list(data_quality(history)["findings"]) == ["linked_spikes"]


def test_missing_last_hours_widen_the_first_bands_and_are_listed():
    # At noon: on a drifting load the members part at midnight, which widens the bands of fresh readings too.
    load = simulated_sarima(SIZE, DAY)
    fresh, stale = (
        screen(History(values, MONDAY_S + 12 * 3600, STEP_S))
        for values in (load, changed(SIZE - 12, SIZE, np.nan, load))
    )
    assert forecast("auto", stale)[1].std[0] > 1.2 * forecast("auto", fresh)[1].std[0]
    assert data_quality(stale)["findings"]["stale_history"]["count"] == 12


def test_a_last_reading_that_is_set_aside_counts_as_missing_but_is_not_called_so():
    _, spiked = forecast("sarima", screened(FAULTS["last reading"][0]))
    _, missing = forecast("sarima", screened(changed(SIZE - 1, SIZE, np.nan)))
    assert_array_equal(spiked.quantiles, missing.quantiles)
    assert codes(spiked) == ["spikes", "stale_history"]
    assert "no usable readings" in spiked.warnings[1].detail
    assert "no readings" in missing.warnings[0].detail


def test_members_of_a_group_are_warned():
    group = {"a": screened(FAULTS["zeros"][0]), "b": screened(feeder(seed=1))}
    members = forecast_group("var", group, VarOptions(), 4).members
    assert [codes(prediction) for _, prediction in members] == [["false_zeros"], []]


@pytest.mark.parametrize("seed", range(40))
def test_any_history_only_loses_the_readings_that_are_reported(seed):
    random = np.random.default_rng(seed)
    size = int(random.choice([0, 1, 30, 700, 3000]))
    load = np.repeat(random.normal(5, 1, size), random.integers(1, 4))[:size]
    for value in (0, np.nan, 1e300, -50):
        start = random.integers(size + 1)
        load[start : start + random.choice([1, 5, 200])] = value
    history = screen(replace(History(load, 0, 60), step_s=int(random.choice([60, 900, 3600, 21_600, 86_400]))))
    kept = ~np.isnan(history.load)
    assert_array_equal(history.load[kept], load[kept])
    report = data_quality(history)
    assert (report["missing"], report["set_aside"]) == (np.isnan(load).sum(), (~kept & ~np.isnan(load)).sum())
