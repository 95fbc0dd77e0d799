"""Regulators that the bindings set, through every analysis."""

import pandapower as pp

from app.services.networks import results
from tests.api.calls import ok, shaped
from tests.grid.test_regulation import substation


def test_every_analysis_uses_a_bound_regulator_and_warns_of_its_limit(api, name):
    path = f"/v1/networks/{name}"
    ok(api.http.put(path, content=pp.to_json(substation(tap_min=-2))), 201)
    refused = api.http.put(f"{path}/bindings", json={"regulators": [{"element": "line:0", "voltage_pu": 1.05}]})
    assert (refused.status_code, "regulators[0]" in refused.text) == (422, True)
    ok(api.http.put(f"{path}/bindings", json={"regulators": [{"element": "trafo:0", "voltage_pu": 1.05}]}))
    for analysis, schema, request in (
        ("voltage-forecasts", results.VoltageForecast, {}),
        ("demand-response", results.DemandResponse, {}),
        ("restorations", results.Restoration, {"faults": ["line:0"], "switchable": "all_lines"}),
        ("state-estimates", results.StateEstimate, {}),
        ("state-forecasts", results.StateForecast, {"details": True}),
    ):
        result = shaped(schema, ok(api.compute(f"{path}/{analysis}", **request)))
        assert "tap_at_limit" in [warning["code"] for warning in result["warnings"]], analysis
    assert result["details"]["tap_position"] == {"trafo:0": [-2]}
