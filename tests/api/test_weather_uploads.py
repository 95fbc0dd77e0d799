from tests.api.calls import codes, ok
from tests.ingest.weather_samples import SAMPLES


def test_a_file_that_states_its_issue_is_a_version(api, name):
    path = f"/v1/weather/{name}/readings"
    assert ok(api.http.post(path, content=SAMPLES["met norway"]))["interpretation"]["format"] == "met_norway"
    span = {"start": "2024-06-01T10:00:00Z", "end": "2024-06-01T11:00:00Z"}
    early, late = (ok(api.http.get(path, params=span | {"origin": f"2024-06-01T0{at}:30:00Z"})) for at in (8, 9))
    assert not any(early["values"].get("temperature_c", []))
    assert late["values"]["temperature_c"] == [10]


def test_an_implausible_block_is_stored_and_named(api, name):
    def send(values, **place):
        block = {"start": "2024-06-01T00:00:00Z", "resolution": "PT1H", "values": values}
        return codes(ok(api.http.post(f"/v1/weather/{name}/readings", json=block, params=place)))

    assert send({"temperature_c": [58, 60]}) == {"weather_implausible"}
    assert send({"irradiance_wm2": [600]}, latitude=52, longitude=5) == {"weather_implausible"}
    assert not send({"irradiance_wm2": [600]}, latitude=-30, longitude=150)
