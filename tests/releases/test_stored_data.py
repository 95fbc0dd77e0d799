"""Each release leaves a backup of simulated data here, which every later one must open."""

import subprocess
from pathlib import Path

import pytest

from app.services.forecasts import plans
from app.services.forecasts.schemas import ForecastRequest
from app.services.series.schemas import SeriesDefinition
from tests.api.calls import START, Api, hour, ok, simulated_load
from tests.service import FEEDERCAST, Service, clean_environment


@pytest.mark.parametrize("backup", sorted(Path(__file__).parent.glob("*.zip")), ids=lambda path: path.stem)
def test_what_a_release_stored_opens_whole(backup, tmp_path):
    subprocess.run([*FEEDERCAST, "restore", backup, "--data-dir", tmp_path], env=clean_environment(), check=True)
    with Service(tmp_path, {"FEEDERCAST_API_KEY": "test"}) as service:
        api = Api(service.client)
        assert api.read("tx")["value"] == pytest.approx([*simulated_load(4), 99.5])
        assert ok(api.poll("tx"))["origin"] == hour(96)
        assert ok(api.http.get("/v1/series/tx/status"))["accuracy"]["points"] == 1
        assert ok(api.http.get("/v1/series/tx/cold-load-pickup"))["outages"][0]["duration"] == "PT1H"
        weather = ok(api.http.get("/v1/weather/here/readings", params={"start": START, "end": hour(2)}))
        assert weather["values"]["temperature_c"] == [1, 2]
        assert [key["name"] for key in ok(api.http.get("/v1/keys"))["items"]] == ["dms"]
        assert len(ok(api.http.get("/v1/networks/north/state-forecast"))["steps"]) == 2
        assert ok(api.compute("/v1/networks/north/state-forecasts"))["source"] == "forecast"
        stored, fresh = ok(api.poll("tx")), api.forecast("tx")
        assert fresh["origin"] == hour(97)
        # An hour is too short for a fit to age, yet the old one is made anew, and only once.
        assert (stored["model"]["name"], fresh["model"]["name"]) == ("auto", "auto")
        assert stored["model"]["fitted_at"] != fresh["model"]["fitted_at"] == api.forecast("tx")["model"]["fitted_at"]


def test_a_fit_of_the_first_format_serves_no_plan(monkeypatch):
    plan = plans.plan_forecast(SeriesDefinition(resolution="PT1H"), ForecastRequest(model="arx"))
    recipe = plan.recipe
    monkeypatch.setattr(plans, "FIT_FORMAT", 1)
    assert plan.recipe != recipe
