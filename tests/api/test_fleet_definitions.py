from tests.api.calls import codes, hour_from_now, ok, problem, simulated_load
from tests.service import wait_for


def test_a_sheet_defines_a_fleet_and_comes_back_unchanged(api, name):
    sheet = (
        "id;resolution;unit;name;limits.upper;tags.fleet;forecast.every;forecast.model;sum_of\n"
        f"{name}-all;PT1H;;;;{name};;;{name}-net\n"
        f"{name}-net;PT1H;;;;{name};;;{name}-a - 0,5*{name}-b\n"
        f"{name}-a;PT1H;kW;=Süd;237,5;{name};PT1H;day_before;\n"
        f"{name}-b;PT1H;kW;;;{name};;;\n"
    ).encode("cp1252")
    mine = {"tag": f"fleet={name}"}
    assert len(ok(api.http.put("/v1/series?dry_run=true", content=sheet))["created"]) == 4
    assert ok(api.http.get("/v1/series", params=mine))["items"] == []
    assert len(ok(api.http.put("/v1/series", content=sheet))["created"]) == 4
    listed = ok(api.http.get("/v1/series", params=mine))
    first, _, _, net = listed["items"]
    assert (first["name"], first["limits"]["upper"], net["unit"], net["sum_of"][1]["scale"]) == (
        "=Süd",
        237.5,
        "kW",
        -0.5,
    )
    export = api.http.get("/v1/series", params=mine | {"format": "csv"})
    assert ",'=Süd," in export.text
    for body in ({"content": export.content}, {"content": sheet}, {"json": listed}):
        assert ok(api.http.put("/v1/series", **body))["unchanged"] == 4
    assert "next" in api.http.get("/v1/series", params=mine | {"format": "csv", "limit": 3}).links

    api.write(f"{name}-a", simulated_load(4), hour_from_now(-96))
    wait_for(lambda: api.poll(f"{name}-a").status_code == 200, what="the scheduled forecast")
    change = ok(api.http.put("/v1/series", json={"series": [{"id": f"{name}-a", "resolution": "PT1H", "unit": "kW"}]}))
    assert (change["changed"], codes(change)) == ([f"{name}-a"], {"fields_removed"})
    assert ok(api.http.get(f"/v1/series/{name}-a"))["limits"]["upper"] is None


def test_one_refused_row_changes_nothing(api, name):
    filled, start = api.series([1]), f"id,resolution,sum_of\n{name},PT1H,\n"
    for rest, status, message in (
        (f"{filled},PT5M,", 409, "Row 3, column resolution"),
        (f"{name}-s,PT1H,{name}-absent", 422, "Row 3, column sum_of[0].series"),
        (f"{name}-s,PT1H,{name}-t\n{name}-t,PT1H,{name}-s", 422, "cycle"),
    ):
        for dry_run in (True, False):
            answer = api.http.put("/v1/series", params={"dry_run": dry_run}, content=start + rest)
            assert message in problem(answer, status)
    assert ok(api.http.get("/v1/series", params={"search": name}))["items"] == []
