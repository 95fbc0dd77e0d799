import csv
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.services.forecasts.local_day import LocalDay, date_named
from app.services.forecasts.record import find_with_paths
from tests.api.calls import codes, ok, problem, simulated_load

ZONE = "Europe/Amsterdam"


def steps_on(forecast, date, zone=ZONE):
    dates = [str(datetime.fromisoformat(time).astimezone(ZoneInfo(zone)).date()) for time in forecast["time"]]
    return [step for step, each in enumerate(dates) if each == date]


def published(api, origin, horizon="P3D"):
    start = (datetime.fromisoformat(origin) - timedelta(days=8)).isoformat()
    definition = {"resolution": "PT15M", "timezone": ZONE, "limits": {"upper": 137, "lower": 63}}
    series = api.series(simulated_load(8, 96), start, **definition)
    return series, api.forecast(series, horizon=horizon, model="day_before", publish=True)


@pytest.mark.parametrize(
    ("origin", "date", "count"),
    [
        ("2025-03-29T09:00Z", "2025-03-30", 92),
        ("2025-06-01T09:00Z", "2025-06-02", 96),
        ("2025-10-25T09:00Z", "2025-10-26", 100),
    ],
)
def test_everything_is_of_the_local_day(api, origin, date, count):
    series, whole = published(api, origin)
    day, steps = ok(api.poll(series, params={"day": date})), steps_on(whole, date)
    assert (len(steps), day["date"], day["complete"], codes(day)) == (count, date, True, codes(whole))

    def cut(column):
        return [column[step] for step in steps]

    assert all(day[name] == cut(whole[name]) for name in ("time", "mean", "std"))
    assert day["quantiles"] == {level: cut(column) for level, column in whole["quantiles"].items()}
    own, top = whole["days"][1], steps[np.argmax(day["mean"])]
    assert day["days"] == [own]
    assert (
        day["peak"] == {"time": whole["time"][top], "value": max(day["mean"]), "std": whole["std"][top]} | own["peak"]
    )
    assert (
        day["exceedance"] == {side: cut(whole["exceedance"][side]) for side in ("upper", "lower")} | own["exceedance"]
    )
    assert day["exceedance"]["upper_any"] < whole["exceedance"]["upper_any"]

    rows = ok(api.poll(series, params={"day": date, "format": "rows"}))
    lines = csv.DictReader(api.poll(series, params={"day": date, "format": "csv"}).text.splitlines())
    assert [row["time"] for row in rows] == [line["time"] for line in lines] == day["time"]
    assert ok(api.http.get(f"/v1/forecasts/{whole['id']}", params={"day": date})) == day


def test_days_at_the_ends_of_the_horizon(api):
    series, _ = published(api, "2025-06-01T09:00Z", "PT37H")
    begun = ok(api.poll(series, params={"day": "2025-06-01"}))
    assert (len(begun["time"]), begun["complete"], begun["days"][0]["complete"]) == (52, False, False)
    assert "partial_day" in codes(begun)
    assert ok(api.poll(series, params={"day": "2025-06-02"}))["complete"]
    assert "earlier forecast" in problem(api.poll(series, params={"day": "2025-05-31"}), 409)
    for horizon, date in [("PT37H", "2025-06-03"), ("PT36H45M", "2025-06-02"), ("PT2H", "2025-06-01")]:
        api.forecast(series, horizon=horizon, model="day_before", publish=True)
        assert "longer `horizon`" in problem(api.poll(series, params={"day": date}), 409)
    for wrong in ("yesterday", "2025-02-30", "20250601", ""):
        assert "2027-01-15" in problem(api.poll(series, params={"day": wrong}), 422)


def test_tomorrow_follows_the_wall_clock_and_so_does_its_etag(api):
    zone = "Pacific/Kiritimati" if datetime.now(UTC).hour >= 11 else "Etc/GMT+12"  # another date than UTC's
    series = api.live_series(timezone=zone)
    api.forecast(series, horizon="P3D", model="day_before", publish=True)
    before = datetime.now(ZoneInfo(zone)).date()
    answer = api.poll(series, params={"day": "tomorrow"})
    date = datetime.fromisoformat(ok(answer)["date"]).date()
    assert date - timedelta(1) in (before, datetime.now(ZoneInfo(zone)).date())
    known = {"If-None-Match": answer.headers["etag"]}
    assert api.poll(series, params={"day": str(date)}, headers=known).status_code == 304
    assert api.poll(series, params={"day": str(date + timedelta(1))}, headers=known).status_code == 200
    assert api.poll(series, headers=known).status_code == 200
    # 24 hours later it would still be the long day.
    assert date_named("tomorrow", ZONE, datetime(2025, 10, 25, 22, 30, tzinfo=UTC)) == "2025-10-27"
    assert date_named("today", ZONE, datetime(2025, 10, 25, 22, 30, tzinfo=UTC)) == "2025-10-26"


def test_figures_of_paths_are_left_out_where_the_forecast_has_none_for_that_day(api, context):
    _, whole = published(api, "2025-06-01T09:00Z")
    with context.database.transaction() as connection:
        (record,) = find_with_paths(connection, [UUID(whole["id"])]).values()
    head = {name: value for name, value in record.head.items() if name != "days"}
    first_release = replace(record, head=head, timezone=None, at_all=None, distribution=None)
    for stored, zone, added in [(first_release, ZONE, set()), (record, "Asia/Tokyo", {"timezone_changed"})]:
        day = LocalDay.of(stored, "2025-06-02", zone).cut(stored)
        assert day["time"] == [whole["time"][step] for step in steps_on(whole, "2025-06-02", zone)]
        assert (set(day["peak"]), set(day["exceedance"])) == ({"time", "value", "std"}, {"upper", "lower"})
        assert "days" not in day
        assert codes(day) - codes(whole) == added


def test_many_series_at_once_name_those_that_do_not_reach_the_day(api):
    (long, _), (short, _) = (published(api, "2025-06-01T09:00Z", horizon) for horizon in ("P3D", "P1D"))
    empty = api.series()
    query = {"series": [long, short, empty], "day": "2025-06-02"}
    page = ok(api.http.get("/v1/published-forecasts", params=query))
    assert page["items"] == [ok(api.poll(long, params={"day": "2025-06-02"}))]
    assert page["missing"] == sorted([short, empty])
    assert len(ok(api.http.get("/v1/published-forecasts", params=query | {"format": "rows"}))) == 96
