"""Samples to intervals, with no server."""

import numpy as np
import pytest

from app.core.readings import ESTIMATED, INVALID, QUESTIONABLE, Readings
from app.core.samples import SECOND_US, SampleRules, Samples
from app.ingest.gridding import onto_grid
from app.ingest.sampling import settle

STEP_S = 900


def held_by_the_second(times_s, values, qualities, max_hold_s, step_s=STEP_S):
    """The oracle. Times count from the start of an interval."""
    level, quality = np.full(times_s[-1], np.nan), np.zeros(times_s[-1], dtype=int)
    for start_s, next_s, value, code in zip(times_s, times_s[1:], values, qualities, strict=False):
        stands = slice(start_s, min(next_s, start_s + max_hold_s))
        level[stands], quality[stands] = value if code <= ESTIMATED else np.nan, code
    parts = {start_s: slice(start_s, start_s + step_s) for start_s in range(0, times_s[-1] - step_s + 1, step_s)}
    return {at: (level[it].mean(), quality[it].max()) for at, it in parts.items() if not np.isnan(level[it]).any()}


def random_samples(rng, count):
    times_s = np.cumsum(rng.choice([1, 7, 200, 900, 2_500], count, p=[0.2, 0.3, 0.3, 0.15, 0.05]))
    values = np.where(rng.random(count) < 0.02, np.nan, rng.normal(100, 80, count))
    return times_s, values, rng.choice([0, ESTIMATED, INVALID], count, p=[0.93, 0.04, 0.03]).astype(np.uint8)


def settled(times_s, values, qualities=None, *, register=False, max_hold_s=21_600):
    rules = SampleRules(*(np.array([it]) for it in (STEP_S, 0, max_hold_s, register, False)))
    qualities = np.zeros(len(values), dtype=np.uint8) if qualities is None else qualities
    samples = Samples(
        np.zeros(len(values), dtype=int), np.array(times_s) * SECOND_US, np.array(values, float), qualities
    )
    found = settle(samples, rules, samples.time_us[samples.value > 0][:1], 2**62).intervals
    return dict(zip(found.time_s.tolist(), zip(found.value, found.quality, strict=True), strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_held_samples_give_the_mean_over_time(seed):
    samples = random_samples(np.random.default_rng(seed), 200)
    found, expected = settled(*samples, max_hold_s=1_800), held_by_the_second(*samples, 1_800)
    assert list(found) == list(expected)
    np.testing.assert_allclose(list(found.values()), list(expected.values()))


@pytest.mark.parametrize(
    ("register", "power"),
    [
        ([99_970, 99_980, 99_990, 5, 15], [40, 40, 60, 40]),
        ([65_520, 65_530, 4, 14], [40, 40, 40]),
        ([5_000, 5_010, 3, 13], [40, None, 40]),
        ([95_000, 95_010, 3, 13], [40, None, 40]),
        ([5_000, 5_010, 0, 10, 20], [40, None, 40, 40]),
        ([5_000, 5_010, 0, 0, 5_040], [40, 40, 40, 40]),
        ([5_000, 5_010, 0, 0, 0], [40, None, None, None]),
        ([5_000, 5_010, 7_777, 5_030, 5_040], [40, 40, 40, 40]),
        ([5_000, 5_010, 800_000, 800_010], [40, None, 40]),
        ([0, 0, 10], [0, 40]),
    ],
)
def test_a_register_that_rolls_over_is_reset_or_drops_out(register, power):
    found = settled(STEP_S * np.arange(len(register)), register, register=True)
    expected = {STEP_S * place: value for place, value in enumerate(power) if value is not None}
    assert {time_s: value for time_s, (value, _) in found.items()} == pytest.approx(expected)


def gridded(minutes, values, is_energy):
    readings = Readings.of_one(60 * np.array(minutes), np.array(values, dtype=float))
    found, notices = onto_grid(readings, np.array([3_600]), np.array([is_energy]))
    return found.value.tolist(), found.quality.tolist(), {notice.code for notice in notices}


def test_finer_energies_are_summed_and_a_part_is_not_the_whole():
    found = gridded([0, 15, 30, 45, 60, 75, 105, 120], [1, 2, 3, 4, 5, 6, 7, 8], is_energy=True)
    assert found == ([10, 18, 8], [0, QUESTIONABLE, QUESTIONABLE], {"summed", "partly_covered"})
    assert gridded([30, 90], [1, 2], is_energy=True) == ([1, 2], [0, 0], {"averaged"})


def test_only_irregular_readings_are_weighted_by_time():
    assert gridded([0, 54, 57, 90], [100, 900, 200, 400], is_energy=False)[0] == pytest.approx([145, 300])
    assert gridded([5, 20, 35, 50, 65, 80], [1, 2, 3, 4, 5, 7], is_energy=False)[0] == [2.5, 6]
