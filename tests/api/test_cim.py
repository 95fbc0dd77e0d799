from tests.api.calls import ok, problem
from tests.grid.cgmes import profiles, zipped


def test_an_export_is_converted_kept_and_analysed_by_mrid_and_name(api, name):
    path = f"/v1/networks/{name}"
    upload = zipped({f"{file}.zip": zipped({file: content}) for file, content in profiles().items()})
    assert ok(api.http.put(path, content=upload), 201)["format"] == "cgmes"
    file = api.http.get(f"{path}/file")
    assert (file.content, file.headers["content-type"]) == (upload, "application/zip")

    def bind(element):
        return api.http.put(f"{path}/bindings", json={"bindings": [{"element": element, "series": series}]})

    series = api.series(unit="kW")
    assert "load:2 (barn)" in problem(bind("Farm"), 422)
    assert "printable" in problem(bind("a\x00"), 422)
    assert ok(bind("load:0"))["bindings"][0]["element"] == "mill"
    elements = ok(api.http.get(f"{path}/elements"))
    assert (elements["injections"][0]["series"], elements["mrids"]["load:0"]) == (series, "mill")

    def state(*switching):
        return ok(api.compute(f"{path}/state-forecasts", loading={"source": "nominal"}, switching=switching))

    assert state()["steps"][0]["unsupplied_kw"] == 0
    assert state({"element": "F 1", "action": "open"})["steps"][0]["unsupplied_kw"] == 5500
    ok(api.http.patch(f"{path}/switch-states", json={"states": [{"element": "_fuse", "closed": False}]}))
    assert state()["steps"][0]["unsupplied_kw"] == 5500
