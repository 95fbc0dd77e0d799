import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.api.calls import Api, ok, simulated_load
from tests.api.contract import COMMITTED, breaking_changes
from tests.grid.samples import pgm_file
from tests.service import clean_environment


def test_the_service_keeps_the_committed_contract(api):
    committed, served = json.loads(COMMITTED.read_text()), ok(api.http.get("/openapi.json"))
    assert breaking_changes(committed, served) == []
    assert breaking_changes(served, committed) == [], "Record what is new: python -m tests.api.contract"


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda paths, _: paths["/v1/series/{series_id}"].pop("delete"), "is gone"),
        (lambda paths, _: paths["/v1/series"]["get"]["parameters"].pop(), "is gone"),
        (lambda _, schemas: schemas["Peak"]["properties"].pop("std"), "peak.std is gone"),
        (lambda _, schemas: schemas["Peak"]["properties"]["std"].update(type="string"), "type changed"),
        (lambda _, schemas: schemas["SeriesRequest"]["required"].append("unit"), "unit is now required"),
        (lambda _, schemas: schemas["KeyRequest"]["properties"]["scope"]["enum"].pop(), "enum changed"),
        (lambda _, schemas: schemas["KeyRequest"]["properties"]["name"].update(maxLength=9), "maxLength changed"),
    ],
)
def test_a_breaking_change_is_noticed(change, found):
    old, new = json.loads(COMMITTED.read_text()), json.loads(COMMITTED.read_text())
    change(new["paths"], new["components"]["schemas"])
    assert found in " ".join(breaking_changes(old, new))


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(guarded, tmp_path):
    api = Api(guarded.client)
    series = api.series(simulated_load(4), unit="kW", limits={"upper": 120})
    api.forecast(series)
    api.http.put(f"/v1/networks/{series}", content=pgm_file())
    ok(
        api.http.put(
            f"/v1/networks/{series}/bindings", json={"bindings": [{"element": "sym_gen:50", "series": series}]}
        )
    )
    # Most generated ids name nothing, so half of the calls go to what exists.
    (tmp_path / "schemathesis.toml").write_text(
        f'[dictionaries.series]\nvalues = ["{series}"]\n'
        '[parameters]\n"path.series_id" = { dictionary = "series", probability = 0.5 }\n'
        '"path.network_id" = { dictionary = "series", probability = 0.7 }\n'
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{guarded.url}/openapi.json", "--checks", checks),
        *("--header", f"Authorization: Bearer {guarded.env['FEEDERCAST_API_KEY']}", "--request-timeout", "130"),
        *("--phases", "examples,fuzzing", "--max-examples", "15", "--seed", "1", "--suppress-health-check", "all"),
        *("--exclude-operation-id", "delete_series", "--exclude-operation-id", "delete_network", "--no-shrink"),
        *("--exclude-operation-id", "stream_events"),  # it never ends
    ]
    environment = clean_environment(NO_PROXY="127.0.0.1")
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout[-8000:] + result.stderr[-2000:]
    assert "internal_error" not in [job["error"]["code"] for job in ok(api.http.get("/v1/jobs?status=failed"))["items"]]
