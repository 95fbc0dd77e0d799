from tests.api.calls import ok
from tests.service import FEEDERCAST, Service


def test_the_demo_serves_simulated_forecasts():
    with Service(command=(*FEEDERCAST, "demo")) as demo:
        feeder = ok(demo.client.get("/v1/series", params={"tag": "data=simulated"}))["items"]
        assert len(feeder) == 3
        forecast = ok(demo.client.get("/v1/series/demo.homes/forecast"))
        assert forecast["model"]["fallback_from"] is None
        assert 350 < forecast["peak"]["value"] < 450
        assert f"{demo.url}/docs" in demo.log
