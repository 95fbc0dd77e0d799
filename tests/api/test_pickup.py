import pytest

from app.services.pickup.schemas import Pickup
from tests.api.calls import codes, hour, ok, problem, shaped, simulated_load
from tests.service import wait_for

OUTAGE = {"outage_start": hour(24 * 9), "durations": ["PT1H", "PT4H"]}


def pickup(api, series, **request):
    return api.compute(f"/v1/series/{series}/cold-load-pickup", **request)


@pytest.mark.parametrize("model", ["auto", "arima"])
def test_nothing_from_the_outage_on_is_seen(api, model):
    series = api.series(simulated_load(10), unit="kW")
    request = OUTAGE | {"outage_start": hour(24 * 9 + 0.5), "model": model}
    before = ok(pickup(api, series, **request))
    shaped(Pickup, before)
    api.write(series, [999.0] * 24, hour(24 * 9))
    assert ok(pickup(api, series, **request))["outages"] == before["outages"]
    assert list(before["outages"][0]["bands"]) == ["0.25", "0.5", "0.75", "0.9"]
    assert before["outages"][1]["energy_not_served"] == pytest.approx(simulated_load(10)[216:221].sum() * 0.8, rel=0.1)
    problem(api.http.get(f"/v1/series/{series}/cold-load-pickup"), 404)


@pytest.mark.parametrize(
    ("days", "definition", "cause"),
    [
        (10, {"unit": "V"}, "no active power"),
        (10, {"unit": "kWh"}, "no active power"),
        (2, {}, "3 days"),
        (0, {}, "no history"),
    ],
)
def test_what_cannot_be_estimated_is_refused(api, days, definition, cause):
    assert cause in problem(pickup(api, api.series(simulated_load(days), **definition), **OUTAGE), 422)


def test_a_group_sums_its_members_in_one_unit_and_names_those_it_lacks(api):
    load = simulated_load(9)
    ids = [api.series(load, unit="kW"), api.series(load, unit="kW"), api.series(load * 1000, unit="W")]
    alone = ok(pickup(api, ids[0], **OUTAGE))
    group = ok(api.compute("/v1/cold-load-pickup", series=[*ids, "absent"], **OUTAGE))
    shaped(Pickup, group)
    assert (group["unit"], group["model"]["correlation"]) == ("kW", 1)
    assert group["peak_power"] == pytest.approx(3 * alone["peak_power"])
    assert group["outages"][1]["curve"]["mean"] == pytest.approx(
        [3 * kw for kw in alone["outages"][1]["curve"]["mean"]]
    )
    assert "members_left_out" in codes(group)
    assert group["members"][-1]["error"]["status"] == 404
    assert "unit" in problem(api.compute("/v1/cold-load-pickup", series=ids, capacity=300, **OUTAGE), 422)


def test_scheduled_estimates_are_polled_for_a_dwelling_and_for_its_transformer(api, context, name):
    every, tags = {"every": "PT1H"}, {"transformer": name}
    homes = [api.live_series(unit="kW", tags=tags, cold_load_pickup=every) for _ in range(2)]
    transformer = api.series(unit="MW", tags=tags, cold_load_pickup=every | {"members": tags})
    paths = [f"/v1/series/{series}/cold-load-pickup" for series in (homes[0], transformer)]
    wait_for(lambda: all(api.http.get(path).is_success for path in paths))
    home, summed = (ok(api.http.get(path)) for path in paths)
    assert [outage["duration"] for outage in home["outages"]] == [f"PT{hours}H" for hours in range(1, 13)]
    assert summed["peak_power"] == pytest.approx(2 * home["peak_power"] / 1000)
    context.cache.evict([("cold_load_pickup", homes[0])])
    answer = api.http.get(paths[0])
    assert answer.json() == home
    assert api.http.get(paths[0], headers={"If-None-Match": answer.headers["ETag"]}).status_code == 304
    api.http.delete(f"/v1/series/{homes[0]}")
    problem(api.http.get(paths[0]), 404)
