from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.api.calls import START, hour

ZONE = "Europe/Amsterdam"
# The clocks go back: 01:00, 02:00, 02:00 and 03:00.
AUTUMN = [datetime(2024, 10, 26, 23, tzinfo=UTC) + timedelta(hours=step) for step in range(4)]
VALUES = [0.1 + 0.2, 2.0, -3.0, 4.0]
LAYOUTS = {
    "pandas series": lambda: pd.Series(VALUES, pd.DatetimeIndex(AUTUMN).tz_convert(ZONE)),
    "pandas column": lambda: pd.DataFrame({"at": AUTUMN, "kw": pd.array(VALUES, dtype="Float64")}),
    "polars": lambda: pl.DataFrame({"at": AUTUMN, "kw": VALUES}).with_columns(pl.col("at").dt.convert_time_zone(ZONE)),
    "pairs": lambda: zip((moment.astimezone(ZoneInfo(ZONE)) for moment in AUTUMN), VALUES, strict=True),
    "columns": lambda: {"time": [moment.isoformat() for moment in AUTUMN], "value": np.array(VALUES)},
    "rows": lambda: [{"time": moment, "value": value} for moment, value in zip(AUTUMN, VALUES, strict=True)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_keeps_its_instants_over_a_clock_change(fc, api, layout):
    series = api.series()
    assert fc.readings.write(LAYOUTS[layout](), series)["accepted"] == 4
    stored = api.read(series)
    assert (list(map(datetime.fromisoformat, stored["time"])), stored["value"]) == (AUTUMN, VALUES)


@pytest.mark.parametrize("library", ["pandas", "polars", "plain"])
def test_all_pages_come_back_on_the_series_clock_and_can_be_sent_again(connect, api, library):
    fc, series, copy = connect(frames=library), api.series(VALUES, AUTUMN[0].isoformat(), timezone=ZONE), api.series()
    frame = fc.readings.get(series, limit=3)
    times = frame.index if library == "pandas" else frame["time"]
    assert [f"{moment:%H%z}" for moment in times] == ["01+0200", "02+0200", "02+0100", "03+0100"]
    fc.readings.write(frame, copy)
    assert api.read(copy) == api.read(series)
    empty = fc.readings.get(series, start=date(2024, 10, 28))
    assert len(empty["value"]) == 0
    assert fc.readings.write(empty, copy)["accepted"] == 0


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_wide_and_long_frames_with_gaps(connect, api, library):
    fc, one, other = connect(frames=library), api.series(), api.series()
    columns = {"time": AUTUMN, one: [1.0, float("nan"), 3.0, None], other: [None, 6.0, 7.0, 8.0]}
    wide = pl.DataFrame(columns) if library == "polars" else pd.DataFrame(columns).set_index("time").convert_dtypes()
    assert fc.readings.write(wide)["accepted"] == 5
    long = fc.readings.get([one, other])
    assert list(zip(long["series"], long["value"], strict=True)) == [
        (one, 1),
        (one, 3),
        *((other, n) for n in (6, 7, 8)),
    ]
    fc.readings.delete(other, AUTUMN[0], START)
    assert fc.readings.write(long.set_index(["series", "time"]) if library == "pandas" else long)["accepted"] == 5
    fc.readings.write([{"time": AUTUMN[3], "series": one, "value": 999, "quality": "invalid"}])
    back = fc.readings.get([one, other], wide=True)
    np.testing.assert_array_equal(back[[one, other]].to_numpy(), [[1, np.nan], [np.nan, 6], [3, 7], [np.nan, 8]])


def test_naive_times_need_a_zone(fc, lib, api):
    zoned, unzoned = api.series(timezone=ZONE), api.series()
    frame = pd.DataFrame({zoned: [1], unzoned: [2]}, pd.to_datetime(["2025-01-01 01:00"]))
    with pytest.raises(lib.UsageError, match=f"{unzoned}.*no time zone"):
        fc.readings.write(frame)
    assert api.read(zoned)["time"] == []
    fc.readings.write(frame[[zoned]])
    fc.readings.write(frame[[unzoned]], timezone="Etc/GMT+1")
    assert (api.read(zoned)["time"], api.read(unzoned)["time"]) == ([START], [hour(2)])
    assert len(fc.readings.get(zoned, "2025-01-01T01:00", "2025-01-01T02:00")) == 1
    assert len(fc.readings.get(zoned, "2025-01-01T09:00", "2025-01-01T10:00", timezone="Asia/Tokyo")) == 1
    for call in (lambda: fc.forecasts.make(unzoned, origin="2025-01-01"), lambda: fc.at_risk(start=frame.index[0])):
        with pytest.raises(lib.UsageError, match="no time zone"):
            call()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pd.Series([1], pd.to_datetime(["2024-10-27 02:00"])), "comes twice"),
        (pd.Series([1], pd.to_datetime(["2024-03-31 02:00"])), "does not exist"),
        (pd.Series([1, 2], pd.to_datetime([START, None])), "Row 1.*not a time"),
        (pd.Series([1, 2]), "holds the times"),
        (pd.DataFrame([[1, 2]], pd.to_datetime([START]), ["a", "a"]), "same name"),
        ({"time": [START], "a": [1], "b": [2]}, "one column of values"),
        ({"time": [START], "series": ["another"], "value": [2]}, "names others"),
        ({"time": [START], "value": [1, 2]}, "differ in length"),
        ([(START, 1), (hour(1), float("inf"))], "Row 1.*finite"),
        ([(START, "1,5")], "finite"),
        ([(START, np.str_("15"))], "finite"),
        ([(START, True)], "finite"),
        ("load.csv", "upload"),
    ],
)
def test_what_cannot_be_sent_as_it_was_meant_is_refused(fc, lib, api, data, cause):
    series = api.series(timezone=ZONE)
    with pytest.raises(lib.UsageError, match=cause):
        fc.readings.write(data, series)
    assert api.read(series)["time"] == []


def test_weather_keeps_its_holes_and_its_versions(fc, lib, name):
    times = pd.to_datetime([hour(step) for step in (0, 1, 30, 31)])
    assert fc.weather.write(pd.DataFrame({"temperature_c": [1, 2, 3, None]}, times), name)["accepted"] == 3
    version = pl.DataFrame({"time": [hour(60)], "temperature_c": [9.0]})
    fc.weather.write(version, name, issued_at=hour(50), resolution=timedelta(hours=1))
    late, early = (fc.weather.get(name, START, hour(61), origin=hour(at))["temperature_c"] for at in (51, 49))
    np.testing.assert_array_equal(late.iloc[[0, 1, 15, 30, 60]], [1, 2, np.nan, 3, 9])
    assert np.isnan(early.iloc[60])
    for steps, cause in (((0, 1, 2.5), "regular"), ((0, 1, 1), "twice"), ((0,), "too few")):
        with pytest.raises(lib.UsageError, match=cause):
            fc.weather.write({"time": map(hour, steps), "temperature_c": steps}, name)
    text = f"time,temperature_c\n{hour(100)},4\n{hour(101)},5\n"
    assert fc.weather.upload(text.encode(), name)["accepted"] == 2
    fc.weather.delete(name)
    assert name not in [station["id"] for station in fc.weather.list()]
