from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.forecasting.calendar import weekdays
from app.forecasting.clock import LocalClock
from app.forecasting.history import History
from tests.forecasting.simulation import forecast, instant


def local_times(times_s, zone):
    return [datetime.fromtimestamp(time_s, ZoneInfo(zone)) for time_s in times_s]


@pytest.mark.parametrize(
    "zone", ["UTC", "America/St_Johns", "Asia/Kathmandu", "Australia/Lord_Howe", "Africa/Casablanca"]
)
@pytest.mark.parametrize("step_s", [900, 3600, 86_400])
def test_slots_agree_with_zoneinfo(zone, step_s):
    start_s, count = instant("2024-01-01T00:00Z"), 366 * 86_400 // step_s
    clock = LocalClock.of_grid(start_s, count, step_s, zone)
    middles = local_times(range(start_s + step_s // 2, start_s + count * step_s, step_s), zone)
    assert weekdays(clock.days).tolist() == [time.weekday() for time in middles]
    assert clock.slots_of_day.tolist() == [(time.hour * 3600 + time.minute * 60) // step_s for time in middles]


@pytest.mark.parametrize("model", ["sarima", "day_before", "week_before"])
@pytest.mark.parametrize("change", ["2026-03-29T01:00Z", "2026-10-25T01:00Z"])
@pytest.mark.parametrize("hours_after", [-20, -0.5, 0, 0.5, 1, 60])
def test_the_morning_peak_keeps_its_local_hour(model, change, hours_after):
    origin_s, size, steps = instant(change) + int(hours_after * 3600), 5 * 336, 96
    times = local_times(range(origin_s - size * 1800, origin_s + steps * 1800, 1800), "Europe/Berlin")
    load = np.array([50.0 if time.hour == 8 else 10.0 for time in times])
    noisy = load[:size] + np.random.default_rng(0).normal(0, 0.1, size)
    _, prediction = forecast(model, History(noisy, origin_s, 1800, "Europe/Berlin"), steps)
    assert np.abs(prediction.mean - load[size:]).max() < 1
