import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from app.core.times import DAY_S
from app.services.weather import fetching
from app.services.weather.thinning import tidy_weather
from tests.api.calls import Api, codes, hour_from_now, ok, problem
from tests.api.open_meteo import KEY
from tests.service import wait_for

STATION = {"provider": "open-meteo", "latitude": 52.1, "longitude": 5.2, "history": "P20D"}


@pytest.fixture
def online(guarded, open_meteo):
    # The stations that other tests left would be ahead in the queue, and have used the quota.
    sql(guarded, "UPDATE weather_fetches SET due_s = NULL")
    sql(guarded, "DELETE FROM weather_calls")
    yield Api(guarded.client)
    open_meteo.fault = None


def state(api, station):
    return ok(api.http.get(f"/v1/weather/{station}"))["provider"]


def settled(api, station):
    return wait_for(lambda: (it := state(api, station))["backfilled"] and not it["error"] and it, 60)


def temperatures(api, station, first, end):
    span = {"start": hour_from_now(first), "end": hour_from_now(end)}
    return ok(api.http.get(f"/v1/weather/{station}/readings", params=span))["values"]["temperature_c"]


def sql(service, query, *parameters):
    with psycopg.connect(service.database_url) as connection:
        cursor = connection.execute(query, parameters)
        return cursor.fetchall() if cursor.description else None


def test_none_forbids_naming_a_provider(api, name):
    series = {"resolution": "PT1H", "latitude": 52, "longitude": 5, "weather_provider": "open-meteo"}
    for path, body in (
        (f"weather/{name}", STATION),
        (f"series/{name}", series),
        ("series", [{"id": name, **series}]),
    ):
        assert "FEEDERCAST_WEATHER_PROVIDERS" in problem(api.http.put(f"/v1/{path}", json=body), 422)


def test_a_station_fills_itself_and_keeps_what_a_user_sent(online, name):
    own = {"start": hour_from_now(-300), "resolution": "PT1H", "values": {"temperature_c": [-20]}}
    ok(online.http.post(f"/v1/weather/{name}/readings", json=own))
    problem(online.http.put(f"/v1/weather/{name}", json=STATION | {"url": "http://127.0.0.1"}), 422)
    ok(online.http.put(f"/v1/weather/{name}", json=STATION))
    assert settled(online, name)["last_fetched_at"]
    assert None not in temperatures(online, name, -19 * 24, 14 * 24)
    assert temperatures(online, name, -300, -299) == [-20]
    assert online.http.delete(f"/v1/weather/{name}/provider").status_code == 204
    assert state(online, name) is None


def test_digests_give_way_to_what_is_fetched_later(online, guarded, name):
    ok(online.http.put(f"/v1/weather/{name}", json=STATION), 201)
    settled(online, name)
    with guarded.connected() as context:
        tidy_weather(context)
    digests = "SELECT day FROM weather_digests JOIN weather_stations ON key = station_key WHERE id = %s"
    before = set(sql(guarded, digests, name))
    ok(online.http.put(f"/v1/weather/{name}", json=STATION | {"history": "P25D"}))
    settled(online, name)
    assert set(sql(guarded, digests, name)) < before
    assert None not in temperatures(online, name, -24 * 24, 0)


def test_an_outage_shows_everywhere_and_is_caught_up(online, guarded, open_meteo, name):
    open_meteo.fault = 503
    ok(online.http.put(f"/v1/weather/{name}", json=STATION), 201)
    series = online.live_series(14, weather=name, forecast={"model": "arx"})
    assert KEY not in wait_for(lambda: state(online, name)["error"])
    assert f'feedercast_weather_provider_failing{{station="{name}"}} 1' in online.http.get("/metrics").text
    assert "weather_provider_failing" in codes(online.forecast(series))
    fitted = "SELECT max(fitted_at) FROM fits JOIN series ON key = series_key WHERE id = %s"
    first_fit = sql(guarded, fitted, series)
    open_meteo.fault = None
    settled(online, name)
    assert not {code for code in codes(online.forecast(series)) if code.startswith("weather_provider")}
    assert sql(guarded, fitted, series) > first_fit

    # As if nothing had been fetched for three days.
    (key,), then_s = sql(guarded, "SELECT key FROM weather_stations WHERE id = %s", name)[0], time.time() - 3 * DAY_S
    since = "weather_days WHERE station_key = %s AND (issued_s > %s OR issued_s = -1 AND day > %s)"
    sql(guarded, f"DELETE FROM {since}", key, then_s, then_s // DAY_S)
    behind = "UPDATE weather_fetches SET due_s = 0, from_s = %s, fetched_s = %s WHERE station_key = %s AND task = %s"
    sql(guarded, behind, int(then_s), int(then_s), key, "forecast")
    kinds = f"SELECT count(DISTINCT issued_s) FROM {since}"
    wait_for(lambda: sql(guarded, kinds, key, then_s, then_s // DAY_S)[0][0] >= 5, 60)  # the past, 3 runs, 1 forecast
    assert KEY not in guarded.log


def test_neighbours_share_a_station_while_they_need_it(online, guarded, open_meteo, name):
    common = {"resolution": "PT1H", "longitude": 15.3, "weather_provider": "open-meteo"}
    fleet = [{"id": f"{name}-{at}", "latitude": north, **common} for at, north in enumerate((42.1, 42.11, 43.1))]
    assert "latitude" in problem(online.http.put(f"/v1/series/{name}", json=common), 422)
    ok(online.http.put("/v1/series", json=fleet))
    near, same, far = (ok(online.http.get(f"/v1/series/{it['id']}"))["weather"] for it in fleet)
    assert near == same != far
    # Two more schedulers do not make more calls.
    allowed = {"weather_providers": "open-meteo", "open_meteo_url": open_meteo.url}
    with guarded.connected(**allowed) as context, ThreadPoolExecutor() as pool:
        list(pool.map(fetching.fetch_weather_forecasts, [context] * 2))
    settled(online, near), settled(online, far)
    ours = [it["latitude"] for it in open_meteo.calls if "42.125" in it["latitude"] and it.get("past_days") == "10"]
    assert len(ours) == 1
    assert "43.125" in ours[0]
    online.http.delete(f"/v1/series/{name}-2")
    wait_for(lambda: not state(online, far)["in_use"])
    assert state(online, near)["in_use"]
