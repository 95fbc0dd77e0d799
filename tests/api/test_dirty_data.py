import numpy as np
import pytest

from tests.api.calls import codes, hour, ok, simulated_load


def test_faults_are_reported_and_stay_stored(api):
    load = simulated_load(21)
    load[100:108], load[200:250], load[-1] = 0, np.nan, 9999
    series_id = api.series(load)
    flagged = {"readings": [{"time": hour(300), "value": 95, "quality": "invalid"}]}
    ok(api.http.post(f"/v1/series/{series_id}/readings", json=flagged))

    forecast = api.forecast(series_id, model="day_before", horizon="PT24H")
    assert codes(forecast) == {"spikes", "false_zeros", "flagged_readings", "long_gaps", "stale_history"}
    assert forecast["time"][0] == hour(len(load))
    assert forecast["mean"] == pytest.approx(simulated_load(1), abs=12)

    quality = ok(api.compute(f"/v1/series/{series_id}/diagnostics", lags=5))["data_quality"]
    assert (quality["missing"], quality["set_aside"]) == (50, 10)
    assert quality["findings"]["false_zeros"]["spans"] == [{"start": hour(100), "end": hour(108)}]
    assert api.read(series_id)["value"][-1] == 9999
